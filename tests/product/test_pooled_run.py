"""The pooled model in a run: its tables, what the run leads with, its limits, and its changes."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import QUICK, case, run_directly, synthetic_rates, write_project

import cyclecap
from cyclecap.audit.attribution import capital_changes
from cyclecap.audit.explain import explain
from cyclecap.audit.reports import write_reports
from cyclecap.cli.summary import print_screen
from cyclecap.config.load import load_settings
from cyclecap.report.pages.front import front_page
from cyclecap.report.pages.markdown import render_markdown
from cyclecap.report.stored.contents import Contents
from cyclecap.report.words import findings
from cyclecap.runtime.stored_tables import StoredTables
from cyclecap.storage.store import Store
from cyclecap.text import markdown_safe

TOP = "rule == 'unconditional' and level == 0.999"
BOOK = "[portfolios.book]\ns0 = 1000\nflat = 3000\n"


def run(folder, rates=None, pooled="", extra="", base=QUICK):
    """A run whose `[pooled]` section, which ends QUICK, also holds the lines `pooled`."""
    manifest = run_directly(write_project(folder, rates, f"{pooled}\n{extra}", base), folder / "s")
    return Contents(manifest, StoredTables(Store(folder / "s"), manifest))


def notes(contents, kind):
    return [entry["subject"] for entry in contents.manifest["notes"] if entry["kind"] == kind]


def with_a_lossless_series():
    return synthetic_rates(1).assign(flat=0.0)


@pytest.mark.parametrize(("name", "paper"), [("community_bank", "It gives no figure"), ("total", "4.31m, against")])
@pytest.mark.slow
def test_a_small_banks_unchanged_config_leads_with_a_figure_for_the_book(tmp_path, capsys, name, paper):
    store = Store(tmp_path, create=True)
    manifest = run_directly(case(f"{name}.toml"), tmp_path)
    contents = Contents(manifest, StoredTables(store, manifest))
    book = contents["pooled_capital"].query(f"book == 'my_book' and {TOP}").iloc[0]
    assert 20e6 < book["capital_amount"] < 45e6 and book["borrowed"] > 0.9
    assert book["capital_amount"] == pytest.approx(430e6 * book["capital"])
    headline = f"It needs {book['capital_amount'] / 1e6:.1f}m"

    print_screen(contents)
    assert capsys.readouterr().out.splitlines()[1] == f"{headline}."
    assert markdown_safe(headline) in render_markdown(contents).split("## ")[1]
    page, workbook, _ = write_reports(store, manifest)
    assert openpyxl.load_workbook(workbook)["answers"]["B3"].value == headline
    page_one, _, rest = Path(page).read_text().partition("<nav>")
    assert all(words in page_one for words in (headline, "No downturn in the record", "Not tested on this record"))
    assert all(words in rest for words in (paper, "Too little history to tell", "on its reference"))
    assert "no capital" not in page_one


def test_a_runs_tables_are_the_librarys_and_a_reference_is_cut_only_at_the_end(tmp_path):
    rates = synthetic_rates(2, 76)
    rates.loc[:"1992Q4", "s1"] *= 4  # before the window
    window = '[prepare]\nstart = "1994Q1"\nend = "2008Q4"'
    contents = run(tmp_path, rates, 'like = { s0 = "s1", "*" = "lease" }', window, QUICK.replace("false", "true"))
    choices = {"like": {"s0": "s1", "*": "lease"}, "start": "1994Q1", "end": "2008Q4"}
    expected = cyclecap.year_capital(rates, **choices)
    figures = ["capital", "capital_low", "next_year_loss", "borrowed"]
    np.testing.assert_allclose(contents["pooled_capital"][figures], expected[figures])
    assert contents["pooled_models"]["reference"].tolist() == ["s1", "lease"]
    assert contents["pooled_references"]["period"].agg(["min", "max"]).tolist() == ["1991Q1", "2008Q4"]

    scores = contents["capital_backtest"]
    assert set(scores["model"]) == {"pooled", "arima", "vasicek", "basel"}
    alone = cyclecap.capital_backtest(rates, models=["pooled"], **choices).query("model == 'pooled'")
    np.testing.assert_allclose(scores.query("model == 'pooled'")["pinball_loss"], alone["pinball_loss"])
    assert findings.back_test(contents).headline == "0 of 10 later losses went beyond the need"


def test_explain_follows_a_reference_to_its_own_file(tmp_path):
    synthetic_rates(1, seed=1).add_prefix("peer_").to_csv(tmp_path / "peer.csv")
    peer = '[[rates]]\nfile = "peer.csv"\nunit = "fraction"'
    manifest = run(tmp_path, pooled='like = { s0 = "peer_s0" }', extra=peer).manifest
    for series, files in (("s0", ["rates.csv", "peer.csv"]), ("s1", ["rates.csv"])):
        _, sources = explain(Store(tmp_path / "s"), manifest, "pooled_capital", series)
        assert [Path(source["name"]).name for source in sources if source["group"] == "rate_files"] == files


@pytest.mark.parametrize(
    ("pooled", "named"),
    [
        ('like = { s00 = "lease" }', "pooled.like names no series 's00'; did you mean 's0'"),
        ('like = { s0 = "leese" }', "no loan type or series 'leese'; did you mean 'lease'"),
        ('like = { s0 = "s11" }', "did you mean 's1'"),
        ("enabled = false\nlimits = true", "set limits = false too"),
    ],
)
def test_mistakes_are_named(tmp_path, pooled, named):
    with pytest.raises(cyclecap.InputError, match=named):
        run(tmp_path, pooled=pooled, extra="[detail]\nmax_series = 0")


def test_a_run_that_the_papers_model_cannot_fit_at_all_fails_only_without_the_pooled_one(tmp_path):
    rates, book = synthetic_rates(2, 8), "[portfolios.book]\ns0 = 1\ns1 = 1"
    for periods in (7, 8):
        contents = run(tmp_path, rates[:periods], extra=book)
    assert not contents.rows("coverage") and set(contents["pooled_basel"]["book"]) == {"book", "s0", "s1"}
    page = Path(write_reports(Store(tmp_path / "s"), contents.manifest)[0]).read_text()
    assert "It needs 0." in page and "The cause is its new losses" in page and "No model, so no capital" not in page
    with pytest.raises(cyclecap.InputError, match="no series could be fitted"):
        run(tmp_path, rates, "enabled = false")


def test_no_other_figure_stands_in_for_a_portfolio_that_has_none(tmp_path):
    contents = run(tmp_path, with_a_lossless_series(), "enabled = false", f"{BOOK}[portfolios.other]\ns0 = 1")
    assert front_page(contents).verdict.headline == "No figure for book" and contents.lead.model == "arima"
    rates = with_a_lossless_series()
    rates.loc["2000Q1":, "s0"] = rates.loc[:"2000Q4", "flat"] = np.nan
    front = front_page(run(tmp_path, rates, extra=BOOK))
    assert front.verdict.headline == "No figure for book" and "share no period" in " ".join(front.verdict.lines)
    assert not front.figures and front.picture is None


def test_a_calm_window_is_a_caution_without_the_pooled_model_too(tmp_path):
    contents = run(tmp_path, pooled="enabled = false", extra='[prepare]\nstart = "1994Q1"\nend = "2000Q4"')
    assert front_page(contents).gravest[0].text.startswith("S0, s1: the window holds no US credit downturn")


def test_past_max_series_all_get_capital_and_the_named_get_the_rest_even_if_unfitted(tmp_path):
    contents = run(tmp_path, with_a_lossless_series(), extra='[detail]\nmax_series = 1\nseries = ["flat"]')
    assert set(contents["pooled_capital"]["book"]) == {"s0", "flat"}
    assert set(contents["pooled_states"]["series"]) == set(contents["pooled_confidence"]["book"]) == {"flat"}


def test_limits_reach_the_pooled_figures_only_if_asked(tmp_path):
    limits = f"{BOOK}[limits]\nmax_capital = 0.05\nmax_capital_increase = 0.1"
    rates = with_a_lossless_series()
    before = run(tmp_path, rates, extra=limits)
    assert not before.manifest["breaches"] and notes(before, "unchecked") == ["book, flat"]
    after = run(tmp_path, rates.assign(s0=2 * rates["s0"]), "limits = true", limits)
    found = pd.DataFrame(after.manifest["breaches"]).query("model == 'pooled'").set_index(["limit", "subject"])["value"]
    old, new = (each["pooled_capital"].query(TOP).set_index("book")["capital"] for each in (before, after))
    assert found["max_capital"].to_dict() == new[new > 0.05].to_dict() and "book" in found["max_capital"]
    assert found["max_capital_increase", "s0"] == pytest.approx(new["s0"] / old["s0"] - 1)
    assert not notes(after, "unchecked")


def test_diff_splits_a_change_in_pooled_capital_as_separate_runs_would(tmp_path):
    old, new = synthetic_rates(1, 44) / 10, synthetic_rates(1, 48) / 10
    new.loc["2000Q1", "s0"] *= 1.3
    first, second = run(tmp_path, old), run(tmp_path, new, 'like = { s0 = "credit_cards" }')
    steps = ((old, None), (new[:44], None), (new, None), (new, {"s0": "credit_cards"}))
    path = [cyclecap.year_capital(rates, like=like)["capital"] for rates, like in steps]
    changes = capital_changes(Store(tmp_path / "s"), first.manifest, second.manifest).query("table == 'pooled_capital'")
    parts = changes[["revised_history", "new_quarters", "settings"]].T
    np.testing.assert_allclose(parts, np.diff(path, axis=0), atol=1e-9)
    assert parts.any(axis=1).all() and not changes["code"].any()


def test_the_shipped_configs_but_the_papers_run_both_models_under_limits():
    sections = {name: load_settings(name).pooled for name in ("default", "live", "own", "paper")}
    assert [name for name, pooled in sections.items() if pooled.enabled and pooled.limits] == ["default", "live", "own"]
    assert not sections["paper"].enabled


def test_the_commands_show_percentages_to_people(cli):
    row = cli("capital", case("total.csv"), "--level", 99.9).out.splitlines()[2].split()
    assert [cell[-1] for cell in row[2:8] + row[9:]] == ["%"] * 9
    row = cli("backtest", "sample:fdic_credit_cards.csv", "--model", "pooled").out.splitlines()[2].split()
    assert [cell[-1] for cell in row[5:7]] == ["%"] * 2


def test_a_loss_that_passed_the_pooled_capital_is_the_first_caution(tmp_path):
    rates = synthetic_rates(1, 76)
    rates.loc["2008Q1":"2008Q4", "s0"] = 0.12
    caution = front_page(
        run(tmp_path, rates, "[coverage]\nlevels = [0.999]", base=QUICK.replace("false", "true"))
    ).gravest[0]
    assert caution.title == "Failed back-tests" and "lost 48.00% in 2008" in caution.text
