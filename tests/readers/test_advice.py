"""Bank and scenario files in other layouts, and each refusal's advice taken from its own words and followed."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from support import case

from cyclecap.reference.bundled import bundled_reference

PLAIN_BANK = pd.read_csv(case("bank_plain.csv"))
# The path that most of the scenario files hold, under the documented headers.
PLAIN_PATH = pd.read_csv(case("scenario_own_headers.csv")).set_axis(
    ["quarter", "unemployment", "house_prices", "commercial_property_prices"], axis=1
)
FIGURES = ["loans", "needed", "held", "loss_cover", "leverage_ratio", "crisis_needed", "min_leverage_ratio"]


def advised(outcome, pattern):
    """The arguments that a message advises."""
    return shlex.split(re.search(pattern, outcome.err)[0])


def bank(cli, file, *more):
    return cli("bank", "910001", "--rows", file, *more, "--format", "json")


def figures(outcome):
    return pytest.approx({name: outcome.json()[0][name] for name in FIGURES}, rel=1e-5)


def assert_as_plain(cli, outcome):
    assert {name: outcome.json()[0][name] for name in FIGURES} == figures(bank(cli, case("bank_plain.csv")))


def saved(frame, name="edited.csv", **how):
    frame.to_csv(name, **{"index": False} | how)
    return name


def losses(cli, *arguments):
    return cli.frame("scenario", *arguments).set_index("series")["loss"]


def test_negative_charge_offs_keep_their_stated_scale(cli):
    file = case("negative_charge_offs_in_thousands.csv")
    advice = advised(cli("read", file), r"--multiplier \S+=-1")
    assert cli.frame("read", file, *advice)["rate"][0] == pytest.approx(130 / 100_000)


def test_a_balance_that_rolls_forward_is_the_allowance(cli):
    refused = cli("read", case("allowance_roll_forward.csv"))
    assert refused.code == 2 and "as the allowance does" in refused.err
    name = re.search(r"Add a column named '(.+?)'", refused.err)[1]
    ledger = pd.read_csv(case("allowance_roll_forward.csv"))
    assert cli.frame("read", saved(ledger.assign(**{name: 100_000})))["rate"][0] == pytest.approx(0.0013)
    named = ["--column", "value=Charge-offs", "--column", "balance=Book"]
    assert cli.frame("read", saved(ledger.assign(Book=100_000)), *named)["rate"][0] == pytest.approx(0.0013)


@pytest.mark.parametrize(("factor", "words"), [(1000, "as hardly any lender has"), (0.001, "never at 0.01% a year")])
def test_a_loss_rate_that_no_lender_has_is_questioned(cli, factor, words):
    ledger = pd.DataFrame({"quarter": pd.period_range("2020Q1", periods=12, freq="Q"), "loans": 1e6})
    file = saved(ledger.assign(charge_offs=[factor * amount for amount in (300, 500, 400) * 4]))
    assert words in cli("read", file).err
    mended = cli("read", file, "--multiplier", f"charge_offs={1 / factor:g}", "--multiplier", "loans=1")
    assert mended.code == 0 and words not in mended.err


@pytest.mark.parametrize(
    "asked",
    [["bank_title_millions.csv"], ["bank_year_to_date.csv"], ["bank_year_to_date.csv", "--column", "NTLNLSQ=NTLNLS"]],
)
def test_a_banks_file_gives_the_plain_ones_figures(cli, asked):
    assert_as_plain(cli, bank(cli, case(asked[0]), *asked[1:]))


def test_a_banks_file_is_read_across_in_two_columns_and_from_a_sheet(cli):
    dates = pd.to_datetime(PLAIN_BANK["REPDTE"].astype(str))
    across = PLAIN_BANK.drop(columns="REPDTE").set_axis(dates.dt.to_period("Q")).T
    assert_as_plain(cli, bank(cli, saved(across, index=True, index_label="field")))
    in_two = PLAIN_BANK.drop(columns="REPDTE").assign(year=dates.dt.year, quarter=dates.dt.quarter)
    assert_as_plain(cli, bank(cli, saved(in_two)))
    with pd.ExcelWriter("two.xlsx") as book:
        PLAIN_BANK.assign(RBCT1J=PLAIN_BANK["RBCT1J"] - 1000).to_excel(book, sheet_name="draft", index=False)
        PLAIN_BANK.to_excel(book, sheet_name="filed", index=False)
    assert "--sheet" in bank(cli, "two.xlsx").err
    assert_as_plain(cli, bank(cli, "two.xlsx", "--sheet", "filed"))


def test_ratios_as_fractions_are_refused_until_they_are_scaled(cli):
    refused = bank(cli, case("bank_ratios_as_fractions.csv"))
    assert refused.code == 2 and "RBCT1J is 9% of ASSET" in refused.err
    assert_as_plain(cli, bank(cli, case("bank_ratios_as_fractions.csv"), *advised(refused, r"--multiplier .*=100")))


@pytest.mark.parametrize(
    ("name", "code", "words"),
    [
        ("bank_blank_amount.csv", 2, "blank LNRECONS in 2025Q4"),
        ("bank_blank_allowance.csv", 0, "blank LNATRES of 2025Q4"),
        ("bank_no_noncurrent.csv", 0, "loss cover leaves out"),
    ],
)
def test_a_blank_amount_is_named_until_it_is_filled_in(cli, name, code, words):
    outcome = bank(cli, case(name))
    assert outcome.code == code and words in outcome.err
    filled = bank(cli, saved(pd.read_csv(case(name)).combine_first(PLAIN_BANK)))
    assert words not in filled.err
    assert_as_plain(cli, filled)


def test_charge_offs_that_climb_through_each_year_are_questioned(cli):
    file = saved(pd.read_csv(case("bank_year_to_date.csv")).rename(columns={"NTLNLS": "NTLNLSQ"}))
    questioned = bank(cli, file)
    assert "NTLNLSQ climbs through each year" in questioned.err
    assert_as_plain(cli, bank(cli, file, *advised(questioned, "--year-to-date")))
    assert "climbs" not in bank(cli, file, *advised(questioned, "--no-year-to-date")).err


def test_one_page_of_an_answer_is_questioned(cli):
    assert "holds 10 of the 12 rows" in bank(cli, case("bank_first_page.json")).err
    whole = json.loads(Path(case("bank_first_page.json")).read_text())
    whole["data"] = [{"data": row} for row in PLAIN_BANK.to_dict("records")]
    Path("whole.json").write_text(json.dumps(whole))
    outcome = bank(cli, "whole.json")
    assert "of the 12 rows" not in outcome.err
    assert_as_plain(cli, outcome)


@pytest.mark.parametrize(
    "asked",
    [
        "scenario_own_headers.csv --column unemployment=ur --column house_prices=homes "
        "--column commercial_property_prices=offices",
        "scenario_section_rows.csv",
        "scenario_year_and_quarter.csv",
        "scenario_year_and_quarter.csv --column period=year --column period=quarter",
        "scenario_across.csv",
        "scenario_named_with_start_row.csv",
    ],
)
def test_a_scenario_in_another_layout_gives_the_plain_ones_losses(cli, asked):
    name, *options = asked.split()
    expected = losses(cli, saved(PLAIN_PATH))
    assert expected["all_loans"] == pytest.approx(0.0451, abs=5e-5)
    assert losses(cli, case(name), *options).tolist() == pytest.approx(expected.tolist(), rel=2e-3)


def test_a_sheet_is_the_scenarios_if_the_scenario_has_it(cli):
    asked = (case("bank_plain.csv"), "--scenario", case("scenario_two_sheets.xlsx"))
    assert "choose with --sheet" in bank(cli, *asked).err
    base, severe = (bank(cli, *asked, "--sheet", name).json()[0]["scenario_loss"] for name in ("base", "severe"))
    assert severe > 2 * base


def test_the_stress_test_says_how_its_scenario_must_be_laid_out(cli):
    asked = ("stress", "sample:synthetic_banks.csv", "--scenario")
    refused = cli(*asked, case("scenario_two_sheets.xlsx"))
    assert refused.code == 2 and "the stress test takes none" in refused.err
    assert cli(*asked, saved(PLAIN_PATH)).code == 0


def test_a_scenario_that_would_become_a_boom_is_run_from_its_own_date(cli):
    refused = cli("scenario", case("scenario_after_2020q2.csv"))
    assert refused.code == 2 and "which is a boom" in refused.err
    own_date = advised(refused, r"--as-of \w+")
    from_then = losses(cli, case("scenario_after_2020q2.csv"), *own_date)
    assert own_date == ["--as-of", "2020Q2"] and from_then["business"] > losses(cli, "baseline")["business"]


@pytest.mark.parametrize(
    ("name", "code", "words", "start"),
    [
        ("scenario_older_index.csv", 0, "have been revised", (6.8, 222.0, 300.0)),
        ("scenario_other_index.csv", 2, "has another base", (4.5, 430.0, 305.8)),
    ],
)
def test_an_index_on_another_base_is_measured_from_its_own_start(cli, name, code, words, start):
    outcome = cli("scenario", case(name))
    assert outcome.code == code and words in outcome.err and "--history" in outcome.err
    quarter = re.search(r"in a row for (\w+), with Actual in a column named scenario", outcome.err)[1]
    path = pd.read_csv(case(name)).iloc[:, -4:].set_axis(PLAIN_PATH.columns, axis=1)
    first = pd.DataFrame([[quarter, *start]], columns=path.columns)
    with_start = saved(pd.concat([first.assign(scenario="Actual"), path.assign(scenario="Severe")]))
    assert words not in cli("scenario", with_start).err
    assert losses(cli, with_start)["mortgages"] == pytest.approx(0.0241, abs=3e-4)

    history = pd.DataFrame(bundled_reference().economy.levels, columns=path.columns[1:])
    history.insert(0, "quarter", pd.period_range(end="2025Q4", periods=len(history), freq="Q").astype(str))
    history = history[history["quarter"] <= quarter]
    for column, level in zip(path.columns[2:], start[1:], strict=True):
        history[column] *= level / history[column].iloc[-1]
    assert words not in cli("scenario", case(name), "--history", saved(history)).err
    assert losses(cli, case(name), "--history", "edited.csv")["mortgages"] == pytest.approx(0.0241, abs=3e-3)


def test_growth_rates_given_as_prices_are_questioned(cli):
    assert "if these are growth rates, give levels" in cli("scenario", case("scenario_growth_as_level.csv")).err
    path = pd.read_csv(case("scenario_growth_as_level.csv"))
    assert "growth rates" not in cli("scenario", saved(path.assign(HPI=(1 + path["HPI"] / 400).cumprod()))).err


def test_a_severe_scenario_that_is_milder_than_the_baseline_is_questioned(cli):
    calm = PLAIN_PATH.assign(
        unemployment=4.0,
        house_prices=100 * 1.02**PLAIN_PATH.index,
        commercial_property_prices=100 * 1.02**PLAIN_PATH.index,
    )
    assert "baseline" in cli("scenario", saved(calm, "severely_adverse.csv")).err
    assert "baseline" not in cli("scenario", saved(PLAIN_PATH, "severely_adverse.csv")).err


def test_a_book_in_thousands_is_told_to_say_so(cli):
    asked = ("init", "--rates", "book.csv", "--capital", "57m")
    book = Path(case("community_bank.csv")).read_text()
    Path("book.csv").write_text(book)
    title = re.search(r"write '(.+)' in a row above its header", cli(*asked).err)[1]
    Path("book.csv").write_text(f"{title}\n{book}")
    assert "$430m of loans" in cli(*asked).err
