"""Commands that keep runs current."""

import os
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from cyclecap.cli import options as o
from cyclecap.cli.output import Format, print_rows, progress, warn
from cyclecap.exceptions import CyclecapError, InputError, suggest
from cyclecap.storage.store import DEFAULT_STORE, Record, Store, raw_path

_VINTAGE = ["name", "vintage", "retrieved", "change", "last_period", "revised_values", "file"]


def _print_vintages(store: Store, vintages: list[Record], form: Format) -> None:
    print_rows(
        [vintage | {"file": f"{store.location}/{raw_path(vintage['sha256'])}"} for vintage in vintages], _VINTAGE, form
    )


def sync(
    config: o.Config = "live",
    store: o.StoreOrConfigured = None,
    banks: Annotated[
        str | None,
        Option(metavar="QUARTER", help="Download every insured bank's row for this quarter, and nothing else."),
    ] = None,
    accept: Annotated[
        list[str] | None, Option(metavar="SOURCE", help="Keep this source's download although it is doubtful.")
    ] = None,
    reason: Annotated[str | None, Option(help="Why you accept it, for the vintage and for each run on it.")] = None,
    form: o.As = Format.table,
) -> None:
    """Download a config's sources and the reference data once, and keep what is new.

    It computes nothing. To download and recalculate unattended, use `serve`.

    Example: cyclecap sync --config live
    """
    from cyclecap.runtime.new_vintages import Acceptance
    from cyclecap.runtime.run import open_config
    from cyclecap.runtime.sources import Gathering
    from cyclecap.storage import claims, signing

    if bool(accept) != bool(reason and reason.strip()):
        raise InputError("--accept and --reason go together")
    settings, opened = open_config(config, store)
    key = signing.private_key(settings.execution.signing_key)
    gathering = Gathering(settings, opened, key, accept=Acceptance(accept or [], reason or ""), keeps_current=True)
    with claims.writing(opened):
        found = [gathering.bank_rows(banks)] if banks else [vintage for _, vintage in gathering.downloads()]
    failures = gathering.failures | gathering.reference_failures
    kept = [vintage for vintage in found if vintage and vintage["name"] not in failures]
    known = [*(vintage["name"] for vintage in kept), *failures]
    if unknown := [name for name in accept or () if name not in known]:
        raise InputError(f"--accept names no source '{unknown[0]}'; {suggest(unknown[0], known)}")
    if not known:
        warn(["this config names nothing to download"])
    if kept or not gathering.failures:
        _print_vintages(opened, kept, form)
    for error in gathering.reference_failures.values():
        progress(f"warning: the reference data was not refreshed. {error}")
    gathering.raise_failures()


def vintages(store: o.StoreAt = DEFAULT_STORE, form: o.As = Format.table) -> None:
    """List the downloads that are kept.

    Example: cyclecap vintages --format csv
    """
    from cyclecap.storage.vintages import history

    opened = Store(store)
    _print_vintages(opened, history(opened), form)


def revisions(store: o.StoreAt = DEFAULT_STORE, form: o.As = Format.table) -> None:
    """List the past values that each download revised, and by how much.

    Example: cyclecap revisions --format csv
    """
    from cyclecap.storage.artifacts import read_arrow
    from cyclecap.storage.vintages import history
    from cyclecap.tasks.tables import REVISIONS

    opened = Store(store)
    rows = [
        vintage | row
        for vintage in history(opened)
        if vintage["revisions"]
        for row in read_arrow(opened, vintage["revisions"]).to_pylist()
    ]
    print_rows(rows, [*_VINTAGE[:3], *REVISIONS.units], form, REVISIONS.units)


def serve(
    config: o.Config = "live",
    store: o.StoreOrConfigured = None,
    host: Annotated[
        str, Option(help="Where Prefect's server listens. Beyond loopback, set PREFECT_SERVER_API_AUTH_STRING.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="Its port.")] = 4200,
) -> None:
    """Recalculate each quarter and whenever new data is published, until stopped.

    It also starts Prefect's web interface. For a single recalculation, use `run`.

    Example: cyclecap serve --config live
    """
    from cyclecap.config.load import load_settings
    from cyclecap.flows.server.embedded import exposure_warning, prefect_server, unused_profile
    from cyclecap.runtime.health import lost_chain, remember_chain
    from cyclecap.runtime.service import health_of

    settings = load_settings(config)
    health = health_of(settings, store)
    if lost := lost_chain(health.store):
        progress(f"warning: {lost}; serving goes on with what is there")
        health.failed("poll", f"cyclecap is starting on another chain: {lost}")
    remember_chain(Store(health.store, create=True))
    config = str(Path(config).resolve()) if config and Path(config).is_file() else config or "live"
    os.environ["PYTHONSAFEPATH"] = "1"  # flows start with `python -m`, and must not import from the user's folder
    if remark := unused_profile():
        progress(f"warning: {remark}")
    with prefect_server(health.store, (host, port)) as server:
        if server.private and (warning := exposure_warning(host)):
            progress(f"warning: {warning}")
        progress("Starting Prefect" if server.private else "Connecting to Prefect")
        from cyclecap.flows.server import serving, session

        session.connect(server)
        serving.serve(settings, config, health.store, server, progress)


def _status_rows(config: str | None, store: str | None) -> list[Record]:
    from cyclecap.config.load import load_settings
    from cyclecap.runtime.status import checks

    if config is not None:
        settings = load_settings(config)
        return checks(Store(store or settings.execution.store or DEFAULT_STORE), settings.name, settings.schedule)
    opened = Store(store or DEFAULT_STORE)
    names = [name for name in opened.names("service") if opened.names(f"service/{name}") != ["reference.json"]]
    if not names:
        raise InputError(f"no poll is on record in {opened.location}; `cyclecap serve` makes them")
    return [row for name in names for row in checks(opened, name)]


def status(
    config: Annotated[str | None, Option(help="The served config; by default every one that the store knows.")] = None,
    store: o.StoreOrConfigured = None,
    form: o.As = Format.table,
) -> None:
    """Say whether the last poll and the last run are good and recent. Exits 1 if not.

    Example: cyclecap status --config live
    """
    try:
        rows = _status_rows(config, store)
    except CyclecapError as error:  # to a monitor, a broken config or a missing store is a service that is down
        rows = [{"name": config or "", "check": "setup", "ok": False, "at": None, "detail": str(error)}]
    print_rows(rows, list(rows[0]), form)
    raise Exit(0 if all(row["ok"] for row in rows) else 1)
