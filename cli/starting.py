"""The command that writes a config: from a template, for a US bank, or complete from a workbook."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from cyclecap.cli import amounts, running
from cyclecap.cli import options as o
from cyclecap.cli.file_options import AS_SHOWN, reads_files
from cyclecap.cli.output import progress, say
from cyclecap.exceptions import InputError
from cyclecap.io.parsing.options import ReadOptions

_CONFIG = Path("cyclecap.toml")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx", ".parquet")


def _amount_option(meaning: str) -> Any:
    return Option(metavar="AMOUNT", help=meaning)


def _held(**typed: str | None) -> dict[str, float]:
    """The keys of [held], from the options that are given."""
    held = {name: amounts.amount(f"--{name.replace('_', '-')}", text) for name, text in typed.items() if text}
    if "income" in held:
        held["pre_provision_income"] = held.pop("income")
    return held


def _seen_from(folder: Path, file: str | Path) -> str:
    return str(file) if str(file).startswith("sample:") else Path(os.path.relpath(file, folder)).as_posix()


@reads_files
def init(
    file: Annotated[
        Path, Argument(help="Where to write it; or your workbook, which is then taken for --rates.")
    ] = _CONFIG,
    template: Annotated[
        Literal["default", "paper", "live", "own"], Option(help="The shipped config to start from.")
    ] = "default",
    rates: Annotated[
        Path | None, Option(help="Your own charge-offs, recoveries and balances, on one sheet or three; or loss rates.")
    ] = None,
    capital: Annotated[str | None, _amount_option("Your Tier 1, such as 58m. With it, the config is complete.")] = None,
    allowance: Annotated[str | None, _amount_option("Your allowance for loan losses.")] = None,
    assets: Annotated[str | None, _amount_option("Your total assets, which a verdict needs.")] = None,
    income: Annotated[str | None, _amount_option("A year's income before provisions and tax.")] = None,
    noncurrent: Annotated[str | None, _amount_option("Loans 90 days past due, or not accruing.")] = None,
    past_due: Annotated[str | None, _amount_option("Loans 30 to 89 days past due.")] = None,
    loans: Annotated[
        list[str] | None, Option(metavar="SERIES=AMOUNT", help="For a file without balances; may be repeated.")
    ] = None,
    margin: Annotated[
        list[str] | None,
        Option(metavar="SERIES=PERCENT", help="A segment's yearly income before losses, over its loans."),
    ] = None,
    name: Annotated[str | None, Option(help="What the report calls your loan book.")] = None,
    currency: Annotated[str | None, Option(help="Its sign; by default $. Any other counts as outside the US.")] = None,
    like: o.Like = None,
    unit: o.RateUnit = None,
    basis: Annotated[
        Literal["gross", "net"] | None, Option(help="With --capital, net of recoveries if the file has them.")
    ] = None,
    balances: o.Balances = None,
    lgd: o.Lgd = None,
    bank: Annotated[
        str | None, Option(metavar="WHO", help="A US bank to follow: its certificate number, or part of its name.")
    ] = None,
    run: Annotated[bool, Option("--run", help="Run it at once, and write the report.")] = False,
    store: Annotated[str | None, Option(help="With --run: the store, if not the default one.")] = None,
    force: Annotated[bool, Option("--force", help="Overwrite the file.")] = False,
    options: ReadOptions = AS_SHOWN,
) -> None:
    """Write a config from your workbook and your capital. With --run, go on to the report.

    It can also copy a shipped config, or write one that follows a US bank. In later quarters, use `run`.

    Example: cyclecap init --rates losses.xlsx --capital 58m --allowance 6m --assets 600m --income 9m --run
    """
    from cyclecap import config

    if file.suffix.lower() in _TABLE_SUFFIXES:
        if rates is not None:
            raise InputError(f"{file} is no place for a config; name a .toml file, or none")
        file, rates = _CONFIG, file
    file = file / _CONFIG if file.is_dir() else file
    if file.exists() and not force:
        raise InputError(f"{file} exists; give --force to overwrite it")
    held = _held(
        capital=capital, allowance=allowance, assets=assets, income=income, noncurrent=noncurrent, past_due=past_due
    )
    reading = {"unit": unit, "basis": basis, "balances": balances, "lgd": o.lgds(lgd)}
    is_described = bool(
        held or loans or margin or name or currency or like or any(reading.values()) or options != AS_SHOWN
    )

    if bank is not None:
        from cyclecap.cli.bank import bank_config

        if rates or is_described or template != "default":
            raise InputError("--bank writes a config of its own; leave out --rates, --unit, --template and the like")
        text = bank_config(bank)
    elif rates is not None:
        from cyclecap.config.writing import OwnBook, own_config

        if "capital" not in held and (held or loans or margin or name):
            raise InputError("a loan book needs --capital too")
        margins = o.percents_by_series("--margin", margin, above=-100)
        book = OwnBook(name, held, amounts.by_series("--loans", loans), margins) if held else None
        source = {"file": rates, **reading, **asdict(options)}
        source |= {key: _seen_from(file.parent, source[key]) for key in ("file", "balances") if source[key]}
        text, found = own_config(file, source, book, o.by_series("--like", like), currency)
        progress(f"{rates} holds {found}")
    elif is_described:
        raise InputError(f"{'--unit goes' if unit else 'those options go'} with --rates")
    else:
        text = config.template(template).read_text("utf-8")

    file.write_text(text, "utf-8")
    if run:
        progress(f"Wrote {file}. Next time: cyclecap run --config {file}")
        running.run(config=str(file), store=store)
    else:
        say(f"Wrote {file}. Next: cyclecap run --config {file}")
