"""The capital that a portfolio holds: headroom, its triplet, limits and the scenario."""

import numpy as np
import pytest
from support import INDUSTRY, QUICK, run_directly, table_of

from cyclecap.audit.reports import contents_of
from cyclecap.config.load import load_settings
from cyclecap.exceptions import InputError
from cyclecap.report.pages.front import front_page
from cyclecap.storage.store import Store

BOOK = f"""currency = "$"
[[rates]]
file = "{INDUSTRY}"
series = ["mortgages", "business"]
[prepare]
start = "1991Q1"
{QUICK}
[portfolios.book]
mortgages = 600e6
business = 400e6
"""


@pytest.fixture
def run(tmp_path):
    def run(extra):
        (tmp_path / "c.toml").write_text(BOOK + extra)
        manifest = run_directly(tmp_path / "c.toml", tmp_path / "s")
        return manifest, lambda name: table_of(tmp_path / "s", manifest, name)

    return run


@pytest.mark.slow
def test_needed_is_the_books_capital_and_holding_it_gives_its_triplet(run):
    _, table = run("[held]\nbook = 62e6")
    held = table("headroom").set_index("model")
    wanted = "book == 'book' and rule == 'unconditional' and level == 0.999 and horizon_periods == 4"
    for model, name in (("pooled", "pooled_capital"), ("arima", "portfolio_capital")):
        own = table(name).query(wanted).iloc[0]
        assert held["needed"][model] == pytest.approx(1e9 * own["capital"], rel=1e-3)
        assert held["headroom"][model] == pytest.approx(62e6 - held["needed"][model])
        assert (held["coverage"][model] > 0.999) == (held["headroom"][model] > 0)

        exact = run(f"[held.book]\ncapital = {held['needed'][model] - 1e7}\nallowance = 1e7")[1]("headroom")
        triplet = exact.set_index("model").loc[model]
        assert triplet["coverage"] == pytest.approx(0.999, abs=1e-6)
        assert triplet["downturn_coverage"] == pytest.approx(own["downturn_coverage"], abs=2e-4)


def test_limits_on_what_is_held(run):
    limits = "[limits]\nmin_headroom = 0\nmin_held_coverage = 0.999\nmin_leverage_ratio = 0.05\n"
    assert run(f"{limits}[held]\nbook = 150e6")[0]["breaches"] == []
    manifest, table = run(f"{limits}[held]\nbook = 40e6")
    pooled, breaches = table("headroom").query("model == 'pooled'").iloc[0], manifest["breaches"]
    assert {breach["limit"]: breach["value"] for breach in breaches} == {
        "min_headroom": pooled["headroom"],
        "min_held_coverage": pooled["coverage"],
        "min_leverage_ratio": table("book_scenario")["min_leverage_ratio"][0],
    }
    assert breaches[0]["message"].startswith("book: headroom is −$")


def test_a_books_path_rolls_forward_from_what_it_holds(run):
    _, table = run("[held.book]\ncapital = 90e6\nallowance = 10e6\nassets = 1.2e9\npre_provision_income = 20e6")
    path, losses = table("book_path"), table("scenario_losses").query("quarter <= 9").groupby("series")["loss"].sum()
    assert (path["tier1"][0], path["allowance"][0], len(path)) == (90e6, 10e6, 10)
    assert path["leverage_ratio"].to_numpy() == pytest.approx(path["tier1"] / 1.2e9)
    gained = path["pre_provision_income"] - path["provisions"] - path["tax"] - path["dividends"]
    assert np.diff(path["tier1"]) == pytest.approx(gained[1:])
    at_industry_rates = 600e6 * losses["mortgages"] + 400e6 * losses["business"]
    assert path["losses"].sum() == pytest.approx(at_industry_rates * table("book_scenario")["loss_factor"][0])


@pytest.mark.parametrize("amount", [0.08, 62, 62e9])
def test_an_amount_in_another_unit_is_questioned(run, amount):
    notes = run(f"[held]\nbook = {amount}")[0]["notes"]
    assert [entry["subject"] for entry in notes if entry["kind"] == "suspect"] == ["book"]


def test_a_capital_in_another_unit_is_questioned(cli):
    asked = ("coverage", INDUSTRY, "--series", "business", "--order", "0,1,0", "--capital")
    assert "was 3.00% meant?" in cli(*asked, 0.03).err and "meant?" not in cli(*asked, 3).err


@pytest.mark.parametrize(
    ("extra", "message"),
    [("[held]\nboko = 1", "no portfolio 'boko'"), ("[limits]\nmin_headroom = 0", "needs the capital that is held")],
)
def test_settings_that_could_do_nothing_are_refused(tmp_path, extra, message):
    (tmp_path / "c.toml").write_text(BOOK + extra)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "c.toml")


@pytest.mark.slow
def test_the_scenario_can_feed_the_bank_stress_test(run, cli):
    banks = '[banks]\nfiles = ["sample:synthetic_bank_history.csv"]\n'
    classes = "".join(f'[stress.classes.{name}]\nseries = "business"\n' for name in OTHER_CLASSES)
    plain, fed = (run(f"{banks}{classes}[scenario]\nfeeds_stress = {on}")[1] for on in ("false", "true"))
    severe = cli.frame("scenario", "--by-quarter").query("series == 'mortgages'")["loss"]
    own, macro = (table("stress_scenarios").set_index("asset_class").loc["mortgages"] for table in (plain, fed))
    assert macro["loss_stress"] == pytest.approx(severe.rolling(4).sum().max()) != own["loss_stress"]


OTHER_CLASSES = ("credit_cards", "individuals", "construction", "commercial_real_estate", "multifamily", "other")


IN_FULL = "[held.book]\nallowance = 10e6\nassets = 1.2e9\npre_provision_income = 20e6\n"


def test_a_books_verdict_is_in_its_headline_its_page_and_its_limits(run, tmp_path):
    bad = "noncurrent = 60e6\npast_due = 0\nloan_growth = 1.0\n"
    manifest, table = run(f'[limits]\nmin_verdict = "watch"\n{IN_FULL}capital = 90e6\n{bad}')
    row = table("headline").query("page_one").iloc[0]
    assert row["verdict"] == "short" and row["crisis_headroom"] == pytest.approx(90e6 - row["crisis_needed"])
    assert [breach["message"] for breach in manifest["breaches"]] == [
        "book: the verdict is “short”, below the limit of “watch”"
    ]
    assert front_page(contents_of(Store(tmp_path / "s"), manifest)).verdict.headline.startswith(
        "Short: it lacks the Tier 1"
    )
    assert not [entry for entry in manifest["notes"] if entry["step"] == "assess_crisis"]

    manifest, table = run(f"{IN_FULL}capital = {row['crisis_needed']}\n{bad}")
    assert table("headline")["crisis_chance"][0] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("first_line", "held", "reason"),
    [
        ('currency = "$"', "[held]\nbook = 150e6", "gives no assets"),
        ('currency = "€"', f"{IN_FULL}capital = 150e6", "is outside the US"),
        ("outside_us = true", f"{IN_FULL}capital = 150e6", "is outside the US"),
    ],
)
def test_without_assets_or_outside_the_us_it_is_not_called_enough(tmp_path, first_line, held, reason):
    (tmp_path / "c.toml").write_text(BOOK.replace('currency = "$"', first_line) + held, "utf-8")
    contents = contents_of(Store(tmp_path / "s", create=True), run_directly(tmp_path / "c.toml", tmp_path / "s"))
    verdict = front_page(contents).verdict
    assert verdict.headline.startswith("It covers a year's loss") and reason in verdict.lines[0]
    assert contents["headline"][["verdict", "crisis_needed"]].isna().all(axis=None)
