"""Writing the config of a user's own file of losses, checked against that file."""

import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd

from cyclecap.capital.against_basel import Terms
from cyclecap.capital.exposures import weigh_portfolios
from cyclecap.config import template
from cyclecap.config.load import validate
from cyclecap.config.settings import Detail
from cyclecap.exceptions import InputError, suggest
from cyclecap.io.readers.losses.amounts import NoRecoveriesError
from cyclecap.io.readers.losses.meaning import lgd_of
from cyclecap.io.readers.losses.rates import Losses
from cyclecap.models.pooled.model import Pooled
from cyclecap.notes import collect_notes
from cyclecap.portfolios import EVERY_SERIES, LATEST, LIKELY_HELD
from cyclecap.text import counted, money

_SURELY_WRONG = 10  # times beyond what is likely


@dataclass(frozen=True)
class OwnBook:
    """What a user says of their loan book.

    Attributes:
        name: What the report calls it, if they say.
        held: The keys of `[held]`.
        loans: The exposures that they type. Without any, it follows the balances.
        margins: The keys of `[margins]`.
    """

    name: str | None
    held: Mapping[str, float]
    loans: Mapping[str, float]
    margins: Mapping[str, float]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(name)} = {_value(inner)}" for name, inner in value.items()) + " }"
    if isinstance(value, float) and value.is_integer() and abs(value) >= 1000:
        return f"{value:_.0f}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _lines(table: Mapping[str, Any], before: str = "") -> str:
    """A line for each key that has a value."""
    given = {name: value for name, value in table.items() if value not in (None, {})}
    return "".join(f"{before}{_key(name)} = {_value(value)}\n" for name, value in given.items())


def _read(source: Mapping[str, Any], config: Path) -> Losses:
    """As a run would read it."""
    given = validate({"rates": [dict(source)]}, str(config), config.parent).rates[0]
    return given.read(str(given.file), given.balances)


def _read_net_if_possible(source: dict[str, Any], config: Path) -> dict[str, Any]:
    """The source with `basis = "net"`, if it has no basis and its recoveries make a difference."""
    if source["basis"] is not None:
        return source
    with collect_notes():
        as_it_is = _read(source, config).rates
        try:
            net = _read(source | {"basis": "net"}, config).rates
        except NoRecoveriesError:
            return source
    return source if net.equals(as_it_is) else source | {"basis": "net"}


def _exposures(name: str, book: OwnBook, losses: Losses) -> pd.DataFrame:
    series = losses.rates["series"].unique().tolist()
    for option, names in (("--loans", book.loans), ("--margin", book.margins)):
        for unknown in (each for each in names if each not in series):
            raise InputError(f"{option} names no series '{unknown}'; {suggest(unknown, series)}")
    if not book.loans and losses.balances.empty:
        raise InputError(f'the file holds no balances, so give each series\' loans, as in --loans "{series[0]}=120m"')
    balances = losses.balances.reindex(columns=["series", "period", "balance", "lost"])
    exposures = weigh_portfolios({name: book.loans or {EVERY_SERIES: LATEST}}, balances, series, ())

    loans, held = exposures["exposure"].sum(), book.held["capital"] + book.held.get("allowance", 0)
    if not LIKELY_HELD[0] / _SURELY_WRONG < abs(held) / loans < LIKELY_HELD[1] * _SURELY_WRONG:
        raise InputError(
            f"the loans come to {money(loans)}, and the capital and allowance to {money(held)}, so they are not in one "
            "unit. If the file is in thousands, write '$ thousands' in a row above its header; or give the capital and "
            "the other amounts in the unit of the loans"
        )
    return exposures


def _matches(exposures: pd.DataFrame, rates: pd.DataFrame, like: Mapping[str, str], lgd: Any) -> dict[str, str]:
    """What each segment is taken for, as commented lines that a user can make their own."""
    model, names = Pooled.among(rates, like), exposures["series"].tolist()
    shares = {name: share for name in names if (share := lgd_of(name, lgd))}
    terms = Terms({}, model.reference_data.loan_types, like, shares)
    basel = {name: {key: terms.of(name)[key] for key in ("asset_class", "lgd")} for name in names}
    return {
        "like": _lines({"like": dict(like)})
        or _lines({"like": {name: model.reference_of(name)[0] for name in names}}, "# "),
        "terms": _lines(basel, "# "),
    }


def _with_a_book(
    config: Path, source: dict[str, Any], book: OwnBook, like: Mapping[str, str], currency: str
) -> tuple[str, str]:
    source, name = _read_net_if_possible(source, config), book.name or "our_loans"
    losses = _read(source, config)
    if (series := losses.rates["series"].unique()).tolist() == [Path(source["file"]).stem] and not book.loans:
        source = source | {"name": "loans"}  # or it would be a new series whenever the file is renamed
        book = replace(book, margins=dict(zip(["loans"], book.margins.values(), strict=False)))
        with collect_notes():
            losses = _read(source, config)
    exposures = _exposures(name, book, losses)
    as_of = exposures["period"].max() or None
    optional = ("allowance", "assets", "pre_provision_income", "noncurrent", "past_due")
    fields = {
        "name": _value(re.sub(r"[^a-z0-9]+", "-", (book.name or "").lower()).strip("-")[:60] or "own"),
        "currency": _value(currency),
        "source": _lines(source),
        "portfolio": _lines({name: book.loans or LATEST}),
        "book": _key(name),
        "held": _lines({"as_of": as_of, **book.held})
        + "".join(f"# {key} =\n" for key in optional if key not in book.held),
        "margins": _lines(book.margins) or _lines({exposures["series"].iloc[0]: 0.02}, "# "),
        "detail": f"\n[detail]\nmax_series = {len(series)}\n" if len(series) > Detail().max_series else "",
        **_matches(exposures, losses.rates, like, source["lgd"]),
    }
    text = Template(Path(__file__).with_name("book.template").read_text("utf-8")).substitute(fields)
    loans = money(exposures["exposure"].sum(), currency)
    return text, f"{counted(len(exposures), 'segment')} with {loans} of loans" + (f" at {as_of}" if as_of else "")


def own_config(
    config: Path, source: dict[str, Any], book: OwnBook | None, like: Mapping[str, str], currency: str | None
) -> tuple[str, str]:
    """The text of a config for one file, and what that file holds, in words.

    Args:
        config: Where the text is to be written.
        source: The keys of its `[[rates]]`, with paths as seen from there. None or {} stands for a default.
        book: The loan book. Without one, the config has commented examples of it.
        like: By series, the loan type or series that it borrows from.
        currency: The sign of its amounts; for a book, by default the dollar's.

    Raises:
        InputError: The file cannot be read so, or the config would not be valid.
    """
    if book is not None:
        text, found = _with_a_book(config, source, book, like, currency or "$")
    else:
        found = f"{_read(source, config).rates['series'].nunique()} series"
        text = template("own").read_text("utf-8").replace('file = "losses.csv"\n', _lines(source))
        text = re.sub(r"(?m)^# (\w+) = .*\n", lambda line: "" if source.get(line[1]) else line[0], text)
        text = text.replace("\n[pooled]\n", f"\n[pooled]\n{_lines({'like': dict(like)})}")
        text = text.replace("\n[[rates]]\n", f"{_lines({'currency': currency})}\n[[rates]]\n")
    validate(tomllib.loads(text), str(config), config.parent)
    return text, found
