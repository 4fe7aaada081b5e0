"""Runs whose tables are written by hand, so that a test can say exactly what page one must make of them."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from cyclecap.config.load import validate
from cyclecap.headline.table import COLUMNS
from cyclecap.report.stored.contents import Contents
from cyclecap.report.stored.position import position_of
from cyclecap.tasks.arima_books import ARIMA
from cyclecap.tasks.pooled import POOLED
from cyclecap.verdict.books import with_leverage_needs
from cyclecap.verdict.capacity import check_table

BOOK = {
    "book": "my_book",
    "kind": "portfolio",
    "model": "pooled",
    "name": "my_book",
    "leading_model": True,
    "page_one": True,
    "source_table": "pooled_capital",
    "level": 0.999,
    "horizon_periods": 4,
    "periods_per_year": 4,
    "exposure": 500e6,
    "needed": 40e6,
    "needed_low": 30e6,
    "needed_high": 55e6,
    "borrowed": 0.25,
    "downturn_needed": 60e6,
    "going_concern": 50e6,
    "held": 70e6,
    "headroom": 30e6,
    "coverage": 0.9995,
    "downturn_coverage": 0.995,
    "basel": 65e6,
    "basel_in_downturn": True,
    "scenario_loss": 0.036,
    "min_leverage_ratio": 0.06,
    "reverse_multiple": 1.5,
}
JUDGED = {
    "verdict": "enough",
    "failed_checks": "",
    "unchecked": "securities runs",
    "tier1": 64e6,
    "crisis_chance": 0.02,
    "crisis_needed": 50e6,
    "crisis_headroom": 14e6,
    "tolerance": 0.05,
    "crisis_from_size": 45e6,
    "crisis_from_mix": 8e6,
    "crisis_from_growth": 0.1e6,
    "crisis_from_bad_loans": 5.9e6,
    "crisis_from_income": -9e6,
}
AS_A_BANK = {"book": "77", "kind": "bank", "name": "Elm Bank", "source_table": "bank_capital", "borrowed": np.nan}
AS_A_BANK |= {"going_concern": np.nan}
NOT_HELD = dict.fromkeys(("held", "headroom", "coverage", "downturn_coverage"), np.nan)
BANK = {
    "cert": "77",
    "name": "Elm Bank",
    "state": "OH",
    "period": "2019Q4",
    "level": 0.999,
    "assets": 800e6,
    "loans": 500e6,
    "tier1": 64e6,
    "held": 70e6,
    "headroom": 30e6,
    "capital_rate": 0.08,
    "evidence": "total",
    "usable_quarters": 30,
    "total_ratio": 0.13,
    "tier1_ratio": 0.12,
    "cet1_ratio": np.nan,
    "leverage_ratio": 0.08,
    "meets_thresholds": True,
    "construction_to_capital": 0.4,
    "property_to_capital": 2.5,
    "property_growth": 0.2,
    "construction_screen": False,
    "property_screen": False,
    "loss_cover": 2.34,
    "percentile": 0.4,
    "peers": 50,
    "peer_group": "$100m to $1bn",
}
PATH = pd.DataFrame(
    {
        "quarter": [0, 1, 2],
        "period": ["2019Q4", "2020Q1", "2020Q2"],
        "losses": [0, 8e6, 10e6],
        "leverage_ratio": [0.08, 0.06, 0.07],
    }
)


class Tables(dict):
    def rows(self, name):
        return len(self.get(name, ()))

    def read(self, name, series=None):
        return self[name]


def run(headline=({},), tables=None, settings=None, models=(POOLED, ARIMA), comparison=None, obstacle="", **recorded):
    """A completed run of one portfolio. Each entry of `headline` is a row, by what it changes in BOOK."""
    given = {"rates": ["sample:x.csv"], "currency": "$", "portfolios": {"my_book": {"a": 200e6, "b": 300e6}}}
    manifest = {
        "status": "completed",
        "started": "2026-03-10T06:00:00",
        "settings": validate(given | (settings or {}), "test").resolved(),
        "error": None,
        "tables": {},
        **{key: [] for key in ("notes", "steps", "breaches", "reasons")},
    }
    stored = Tables(
        headline=pd.DataFrame([BOOK | row for row in headline], columns=COLUMNS).astype({"page_one": bool}),
        headline_losses=pd.DataFrame(
            {"whose": ["own", "own", "industry"], "period": ["2009Q4", "2010Q4", "2009Q3"], "loss": [0.01, 0.03, 0.02]}
        ),
        loss_models=pd.DataFrame([asdict(model.record) for model in models]),
        loan_types=pd.DataFrame({"series": ["lease", "business"], "name": ["leases", "business loans"]}),
        series=pd.DataFrame({"series": list("abc"), "source": "f.csv", "last_period": ["2019Q3", "2019Q4", "2020Q2"]}),
        reference_dates=pd.DataFrame({"item": ["industry", "economy"], "period": "2025Q4"}),
        exposures=pd.DataFrame({"book": "my_book", "series": ["a", "b"], "exposure": [200e6, 300e6]}),
        own_references=pd.DataFrame({"series": []}),
        pooled_capital=pd.DataFrame({"book": ["my_book", "a", "b"]}),
    )
    lenders = stored["headline"].query("leading_model and held.notna()").assign(tier1=64e6, leverage_assets=800e6)
    lenders = with_leverage_needs(lenders).fillna({"unchecked": "minimum crisis thresholds securities runs"})
    stored["checks"] = check_table(lenders, 0.05)
    stored.update(tables or {})
    return Contents(manifest | recorded, stored, comparison, obstacle)


def position(**changes):
    return position_of(run([changes]))


def note(kind, subject="a", step="", message="is odd"):
    return {"kind": kind, "subject": subject, "message": message, "step": step}


def step(name, reads, writes):
    return {"step": name, "inputs": dict.fromkeys(reads.split()), "outputs": dict.fromkeys(writes.split())}
