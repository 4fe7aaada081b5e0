"""Commands that check, export and tidy the store. None imports Prefect."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from cyclecap.cli import options as o
from cyclecap.cli.output import Format, print_frame, print_json, print_rows, progress, say
from cyclecap.exceptions import InputError, listed
from cyclecap.storage import runs, signing
from cyclecap.storage.store import DEFAULT_STORE, EVIDENCE, DamagedError, Store

_TARGET = "A run, an evidence file, or the folder that one was unpacked to."


@contextmanager
def _checking(target: str | None, store: str) -> Iterator[tuple[Store, str | None]]:
    """The store and run meant. Damage that stops the check is a mismatch, not bad input."""
    is_evidence = bool(target) and (os.path.isfile(str(target)) or os.path.isfile(f"{target}/{EVIDENCE}"))
    if target and ("." in target or "/" in target) and not is_evidence:  # no run id has either
        raise InputError(f"{target}: no such evidence file; a store folder is named with --store")
    try:
        yield (Store(str(target)), None) if is_evidence else (Store(store), target)
    except DamagedError as error:
        say(f"FAILED: {error}")
        raise Exit(1) from None


def verify(
    run: Annotated[str | None, Argument(help=f"{_TARGET} By default, the whole store.")] = None,
    public_key: Annotated[
        list[str] | None, Option(help="A public key that must have signed each run; repeat it if the key has changed.")
    ] = None,
    head: Annotated[str | None, Option(help="A chain head noted earlier, which must still be in the chain.")] = None,
    store: o.StoreAt = DEFAULT_STORE,
    form: o.As = Format.table,
) -> None:
    """Check that nothing stored has been changed. Exits 1 on a mismatch.

    It checks every file's hash and the chain over the runs. To check the arithmetic, use `replay`.

    Example: cyclecap verify --public-key signing.key.pub
    """
    from cyclecap.storage import verify as checks

    with _checking(run, store) as (opened, wanted):
        is_named_as_store = opened.location == os.path.abspath(store) and os.path.isdir(store) and run != store
        if head and opened.is_evidence and is_named_as_store:
            opened.is_evidence = False  # or a file dropped into a store would excuse its missing runs
            progress(f"note: checked as a whole store; if it is unpacked evidence, run `cyclecap verify {store}`")
        found = checks.verify(opened, wanted, [signing.public_key(file) for file in public_key or ()], head)
    if form == Format.json:
        print_json({"ok": not found.problems} | asdict(found))
    elif found.problems or form == Format.csv:
        print_rows(found.problems, ["run_id", "problem"], form)
    if form == Format.table:
        signed = f"{found.signed} signed" + (
            " (give --public-key to check by whom)" if found.signed and not public_key else ""
        )
        say(
            f"{'FAILED' if found.problems else 'OK'}: {found.runs} runs, {signed}, {found.files} files, "
            f"{len(found.problems)} problems"
        )
        if found.retired:
            say(f"{len(found.retired)} runs are retired, so their tables may be gone: {listed(found.retired)}")
        if opened.is_evidence:
            say(f"This is evidence, not a whole store: its ledger has {found.absent} other runs.")
        if found.views:
            say("Its views/ are outside the chain; `cyclecap report` and `diff` make them again from what is checked.")
        say(f"Chain head: {found.head}")
    raise Exit(1 if found.problems else 0)


def replay(
    run: Annotated[str, Argument(help=_TARGET)] = "latest",
    tolerance: Annotated[
        float, Option(min=0, help="The largest relative gap that passes; 0 asks for equality.")
    ] = 1e-4,
    store: o.StoreAt = DEFAULT_STORE,
    form: o.As = Format.table,
) -> None:
    """Compute a run again from its stored inputs, and compare each table. Exits 1 on a mismatch.

    To check that the stored files themselves are unchanged, use `verify`.

    Example: cyclecap replay latest --tolerance 0
    """
    from cyclecap.audit import replay as again
    from cyclecap.runtime import provenance

    with _checking(run, store) as (opened, wanted):
        manifest = runs.load(opened, wanted or "latest", tables=True)
        results = again.replay(opened, manifest, tolerance)
    print_frame(results, form)
    different = int((results["result"] == "different").sum())
    if other_code := provenance.other_code(manifest):
        progress(f"note: {other_code}")
        if different:
            progress(f"note: {provenance.how_to_reproduce(manifest)}")
    progress(
        f"{'FAILED' if different else 'OK'}: {different} of {len(results)} tables differ by more than {tolerance:g}"
    )
    raise Exit(1 if different else 0)


def export(
    run: o.RunId,
    file: Annotated[Path, Argument(help="The ZIP file to write.")],
    since: Annotated[str | None, Option(metavar="RUN", help="Add this earlier run, and the difference.")] = None,
    store: o.StoreAt = DEFAULT_STORE,
) -> None:
    """Pack a run, with its inputs and its report, into a file that an auditor can check anywhere.

    `verify` and `replay` accept that file. For the report alone, use `report`.

    Example: cyclecap export latest evidence.zip --since 20260910
    """
    from cyclecap.audit import export as evidence

    say(f"Wrote run {' and run '.join(evidence.export(Store(store), run, file, since))} to {file}")


def clean(
    keep: Annotated[
        int | None, Option(min=1, help="Also retire all but the last so many completed runs of each config.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would go.")] = False,
    key: Annotated[str | None, Option(help="The private key that signs what this adds to the ledger.")] = None,
    store: o.StoreAt = DEFAULT_STORE,
) -> None:
    """Remove the files that no kept run refers to.

    Example: cyclecap clean --keep 40 --dry-run
    """
    from cyclecap.storage import clean as tidy

    retired, removed = tidy.clean(Store(store), keep, dry_run, signing.private_key(key))
    for run_id in retired:
        say(f"{'Would retire' if dry_run else 'Retired'} run {run_id}")
    say(f"{'Would remove' if dry_run else 'Removed'} {len(removed)} files")


def keygen(file: Annotated[Path, Argument(help="Where to write the private key.")]) -> None:
    """Make an Ed25519 key pair for signing runs.

    Example: cyclecap keygen signing.key
    """
    say(
        f"Wrote {file}, to name as signing_key under [execution], and {signing.generate(file)}, to give to whoever "
        "verifies"
    )
