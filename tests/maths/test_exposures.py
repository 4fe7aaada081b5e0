"""Exposures that follow a file's balances, and what each check leaves to pay out."""

import numpy as np
import pandas as pd
import pytest
from support import quarters

from cyclecap import InputError, bank_capital, sample
from cyclecap.capital.exposures import loan_growth, own_references, weigh_portfolios
from cyclecap.notes import collect_notes

EVERY = {"book": {"*": "latest"}}


def weighed(portfolios=EVERY, references=(), sums=None, **series):
    rng = np.random.default_rng(0)
    balances = pd.DataFrame(series, quarters(13, "2022Q4"), dtype=float)
    lost = balances * rng.uniform(0, 0.01, balances.shape)
    for name, parts in (sums or {}).items():
        balances[name], lost[name] = balances[parts].sum(axis=1), lost[parts].sum(axis=1)
    table = pd.DataFrame({"balance": balances.T.stack(), "lost": lost.T.stack()}).dropna(subset="balance")
    with collect_notes() as notes:
        found = weigh_portfolios(
            portfolios, table.rename_axis(["series", "period"]).reset_index(), list(balances), references
        )
    return found.set_index("series"), [(note.kind, note.message) for note in notes]


def test_subtotals_and_totals_are_left_out_by_their_figures_or_their_names():
    sums = {"Property": ["c", "d"], "Book": ["a", "b", "Property"]}
    found, notes = weighed(a=10, b=20, c=30, d=np.arange(40, 53), sums=sums)
    assert found["exposure"].to_dict() == {"a": 10, "b": 20, "c": 30, "d": 52}  # c is a + b by chance
    assert notes == [("read", "leaves out Property, Book, which other series add up to")]
    found, notes = weighed(a=10, b=20, **{"Total CRE": 50, "Total loans": 100})
    assert (
        found.index.tolist() == ["a", "b", "Total CRE"]
        and ("suspect", "has segments that add up to 20.00% less than the balance of 'Total loans'") in notes
    )


def test_a_segment_that_has_run_off_or_has_no_last_balance_is_told():
    blank = [np.nan]
    found, notes = weighed(
        a=10, gone=[5] * 12 + [0], late=[7] * 12 + blank, old=[3] * 4 + blank * 9, peer=99, references=["peer"]
    )
    assert found["exposure"].to_dict() == {"a": 10, "late": 7} and [kind for kind, _ in notes] == [
        "skipped",
        "stale",
        "stale",
    ]


def test_growth_counts_a_new_segment_and_is_unknown_for_other_loans():
    series = {"a": np.linspace(100, 130, 13), "new": [np.nan] * 8 + [20] * 5}
    assert loan_growth(weighed(**series)[0]) == pytest.approx(0.5)
    typed, notes = weighed({"book": {"a": 120}}, **series)
    assert loan_growth(typed) == pytest.approx(0.3) and "the latest balances are 8.33% more" in notes[0][1]
    assert np.isnan(loan_growth(weighed({"book": {"a": 130e6}}, **series)[0]))


def test_only_balances_can_be_followed():
    with pytest.raises(InputError, match="'b' has no balances to follow; its file holds rates alone"):
        weighed({"book": {"b": "latest"}}, a=1, b=np.nan)


def test_a_reference_is_no_loan_if_its_file_holds_none():
    sources = {"a": "ours", "b": "ours", "x": "national", "y": "national"}
    assert own_references(sources, {"a": "x", "b": "a"}, ()) == ["x", "y"]
    assert own_references(sources, {"*": "x"}, ()) == ["x", "y"]
    assert own_references(sources, {"a": "x"}, ["y"]) == [] == own_references({"a": "one", "x": "one"}, {"*": "x"}, ())


def test_each_checks_need_is_the_tier_1_at_which_it_just_passes(tmp_path):
    """For every synthetic bank and check: reporting a little more passes it, and a little less fails it."""
    rows = pd.read_csv(sample.path("synthetic_bank_history.csv")).astype({"RBCT1J": float})
    checks = bank_capital(["sample:synthetic_bank_history.csv"]).checks.dropna(subset="needed")
    is_last = rows["REPDTE"] == rows["REPDTE"].max()
    assert (checks["passed"] == (checks["headroom"] >= 0)).all() and checks["check"].nunique() == 5
    for check, own in checks.groupby("check"):
        for nudge in (1, -1):
            taken = (
                rows["CERT"]
                .astype(str)
                .map(own.set_index("book")["headroom"] / 1000 - nudge)
                .where(is_last, 0)
                .fillna(0)
            )
            share = taken / rows["RBCT1J"]
            of_tier1 = {"RBCRWAJ": "RBC1RWAJ", "RBC1RWAJ": "RBC1RWAJ", "IDT1CER": "RBC1RWAJ", "RBC1AAJ": "RBC1AAJ"}
            changed = rows.assign(**{name: rows[name] - share * rows[whole] for name, whole in of_tier1.items()})
            changed.assign(RBCT1J=rows["RBCT1J"] - taken).to_csv(tmp_path / "rows.csv", index=False)
            banks = bank_capital([tmp_path / "rows.csv"]).banks.set_index("cert").loc[own["book"]]
            assert (banks["failed_checks"].str.contains(check) == (nudge < 0)).all(), (check, nudge)
