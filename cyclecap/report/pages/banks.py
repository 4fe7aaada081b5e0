"""Every bank of a run on one page, to search, sort and open. Its data and its script are inside it."""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from cyclecap.report.pages.templates import template
from cyclecap.report.stored.contents import Contents, cells
from cyclecap.report.words.bank import scenario_of, verdicts_of_many
from cyclecap.report.words.checks import TITLES
from cyclecap.report.words.wording import DISCLAIMER
from cyclecap.text import printable

_TRAITS = ["assets", "leverage_ratio", "noncurrent_ratio", "loss_rate"]
_OF_A_BANK = ["name", "state", "verdict", "crisis_chance", *_TRAITS]
_LISTED = ["peer_group", "rank", "loans", "binding_check", "payout_capacity", "capital_to_raise", "crisis_lacks"]
_AMOUNTS = ("assets", "loans", "needed", "held", "headroom", "payout_capacity", "capital_to_raise")
_DECIMALS = 4  # of a fraction, which is what the page shows


def banks_page_name(c: Contents) -> str:
    """The name of the page's file."""
    return f"{c.manifest['run_id']}-banks.html"


def _compact(column: str, value: Any) -> Any:
    """Amounts are in thousands of dollars, as the FDIC gives them."""
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, float):
        return round(value / 1000) if column in _AMOUNTS else round(value, _DECIMALS) or 0
    return value


def _rows(table: pd.DataFrame, columns: list[str]) -> list[list[Any]]:
    """Plain values, with None for a blank, and for a column that the run's version did not store."""
    table = table.reindex(columns=columns)
    values = ([_compact(name, cell) for cell in cells(table[name])] for name in columns)
    return [list(row) for row in zip(*values, strict=True)]


def _by_bank(table: pd.DataFrame, key: str, columns: list[str]) -> dict[str, list[list[Any]]]:
    grouped: dict[str, list[list[Any]]] = {}
    for cert, row in zip(table.get(key, ()), _rows(table, columns), strict=True):
        grouped.setdefault(printable(cert), []).append(row)
    return grouped


def _data(c: Contents) -> dict[str, Any]:
    """What the script shows. Each list of rows has its column names beside it."""
    history, peers, checks = (
        c[name] if c.rows(name) else pd.DataFrame() for name in ("bank_history", "bank_peers", "checks")
    )
    banks = c["bank_capital"]
    if len(history):
        today = history[history["period"] == banks["period"].iloc[0]]
        banks = banks.merge(today[["cert", "noncurrent_ratio", "loss_rate"]], "left", on="cert")
    elsewhere = peers[~peers["peer"].isin(banks["cert"])].drop_duplicates("peer") if len(peers) else peers
    columns = {
        "bank": ["cert", *_OF_A_BANK, *_LISTED],
        "year": ["period", *_TRAITS],
        "check": ["check", "passed", "needed", "held", "headroom"],
    }
    return {
        "columns": columns,
        "banks": _rows(banks, columns["bank"]),
        "elsewhere": _rows(elsewhere, ["peer", *_OF_A_BANK]),
        "checks": _by_bank(checks[checks["kind"] == "bank"] if len(checks) else checks, "book", columns["check"]),
        "history": _by_bank(history, "cert", columns["year"]),
        "peers": {cert: [row[0] for row in rows] for cert, rows in _by_bank(peers, "cert", ["peer"]).items()},
        "titles": TITLES,
    }


def render_banks(c: Contents) -> str:
    """The whole page. Only its own script may run, and that writes each name as text."""
    script = Path(__file__).with_name("banks.js").read_text("utf-8")
    data = json.dumps(_data(c), ensure_ascii=False, separators=(",", ":"), allow_nan=False)
    banks = c["bank_capital"]
    return template("banks.html").render(
        run=c.manifest,
        period=banks["period"].iloc[0],
        state=c.manifest["settings"]["bank"].get("state"),
        verdicts=verdicts_of_many(banks).headline,
        scenario=scenario_of(c)[0],
        disclaimer=DISCLAIMER,
        data=Markup(data.replace("<", "\\u003c")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
