"""Risk-appetite limits, and the webhook that hears of breaches and failures."""

import os

import pandas as pd

from cyclecap.config.settings import Limits
from cyclecap.exceptions import listed
from cyclecap.notes import Kind, note
from cyclecap.records import Breach, Manifest, Parts
from cyclecap.storage.artifacts import read_table
from cyclecap.storage.store import Store
from cyclecap.text import percent

WEBHOOK_VARIABLE = "CYCLECAP_WEBHOOK"
MOST_SENT = 100  # breaches in one alert or event
_KEY = ["subject", "horizon_periods", "rule", "level"]


def _capital(store: Store, tables: Parts) -> pd.DataFrame:
    """Each series for one period, and each portfolio at every horizon."""
    series = read_table(store, tables["coverage"]).rename(columns={"series": "subject"}).assign(horizon_periods=1)
    books = read_table(store, tables["portfolio_capital"]).rename(columns={"book": "subject"})
    return pd.concat([series, books[books["kind"] == "portfolio"]])[[*_KEY, "capital", "downturn_coverage"]]


def breaches(limits: Limits, store: Store, tables: Parts, previous: Manifest | None) -> list[Breach]:
    """The limits that a run's tables breach. They apply to unconditional capital at the highest level.

    `previous` is the run that an increase is measured from.
    """
    if "coverage" not in tables:
        return []
    now = _capital(store, tables)
    now = now[(now["rule"] == "unconditional") & (now["level"] == now["level"].max())].assign(increase=0.0)
    if limits.max_capital_increase is not None and previous and "coverage" in previous["tables"]:
        now = now.merge(_capital(store, previous["tables"]), "left", on=_KEY, suffixes=("", "_before"))
        now["increase"] = now["capital"] / now["capital_before"] - 1
        if unmatched := now["subject"][now["increase"].isna()].unique().tolist():
            note(Kind.SKIPPED, "max_capital_increase", f"the last run has no figure to compare for {listed(unmatched)}")
    found: list[Breach] = []
    for name, column, words in (
        ("min_downturn_coverage", "downturn_coverage", "downturn coverage is {}, below the limit of {}"),
        ("max_capital", "capital", "capital is {}, above the limit of {}"),
        ("max_capital_increase", "increase", "capital is up {} on the last run, above the limit of {}"),
    ):
        bound = getattr(limits, name)
        if bound is None:
            continue
        is_beyond = now[column] < bound if name.startswith("min") else now[column] > bound
        for row in now[is_beyond].to_dict("records"):
            horizon = f" over {row['horizon_periods']} periods" if row["horizon_periods"] > 1 else ""
            found.append(
                {
                    "limit": name,
                    "bound": bound,
                    "value": row[column],
                    "message": f"{row['subject']}{horizon}: {words.format(percent(row[column]), percent(bound))}",
                    "subject": row["subject"],
                    "horizon_periods": row["horizon_periods"],
                    "rule": row["rule"],
                    "level": row["level"],
                }
            )
    return found


def alert(limits: Limits, event: str, text: str, **details: object) -> str | None:
    """Posts JSON to the webhook, if there is one. Returns what went wrong, without the address."""
    url = limits.webhook or os.environ.get(WEBHOOK_VARIABLE)
    if not url:
        return None
    import httpx

    try:
        with httpx.Client(transport=httpx.HTTPTransport(retries=2), timeout=10) as client:
            status = client.post(url, json={"event": event, "text": text, **details}).status_code
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return f"the webhook could not be reached ({type(error).__name__})"
    return None if status < 300 else f"the webhook answered HTTP {status}"
