"""Newer reference data: from files and downloads, checked against the bundled, and told of when it is old."""

import sys

import future
import numpy as np
import pandas as pd
import pytest
from support import QUICK, ROOT, raw, run_directly, shared, table_of

import cyclecap
from cyclecap import sample
from cyclecap.audit.reports import contents_of
from cyclecap.config.settings import Limits, Schedule
from cyclecap.exceptions import InputError, SourceError
from cyclecap.io.downloads.reference_answers import read_fred_levels
from cyclecap.io.readers.losses.industry import read_industry
from cyclecap.notes import collect_notes
from cyclecap.reference.bundled import bundled_reference, reference_with
from cyclecap.report.pages.front import front_page
from cyclecap.runtime.health import Health
from cyclecap.runtime.status import checks
from cyclecap.storage.store import Store

STORE = "cyclecap-store"


def as_file(table, name="industry.csv"):
    return raw(table.to_csv(index=False), name)


def carried_on_by(table):
    with collect_notes() as notes:
        industry = reference_with(as_file(table)).industry
    return industry, {entry.kind: entry.message for entry in notes}


def test_a_file_adds_its_later_quarters_and_leaves_the_bundled_ones():
    table = future.industry("2026Q3")
    table.loc[table["quarter"] == "2025Q4", "gross_charge_offs"] *= 1.01
    industry, notes = carried_on_by(table.sample(frac=1, random_state=1))
    row = table.query("series == 'business' and quarter == '2026Q3'").iloc[0]
    assert industry.rates["business"].rates[-1] == (row["gross_charge_offs"] - row["recoveries"]) / row["loans"]
    assert list(industry.rates["business"].rates[:-3]) == list(bundled_reference().industry.rates["business"].rates)
    assert list(notes) == ["read"] and "on from 2025Q4 to 2026Q3" in notes["read"]


def test_a_file_that_disagrees_has_a_gap_or_does_not_overlap_is_told_of():
    table = future.industry("2026Q4")
    doubled = table.assign(loans=table["loans"].mask(table["series"] == "credit_cards", table["loans"] / 2))
    assert "credit_cards by 99%" in carried_on_by(doubled)[1]["suspect"]
    industry, notes = carried_on_by(table.query("not (series == 'lease' and quarter == '2026Q3')"))
    assert industry.last_quarter == 2026 * 4 + 1 and "lacks a loan type in 2026Q3" in notes["gap"]
    assert "it is unchecked" in carried_on_by(table.query("quarter > '2025Q4'"))[1]["suspect"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.query("series != 'lease'"), "has no rows for lease"),
        (lambda table: table.replace("lease", "boats"), "is none of mortgages"),
        (lambda table: pd.concat([table, table[-1:]]), "all_loans in 2026Q1"),
        (lambda table: table.assign(loans=0), "is not a positive balance"),
        (lambda table: table.assign(loans=table["loans"] / 1e6), "100% or more"),
        (lambda table: table.assign(recoveries=table["recoveries"].shift()), "is not a number"),
        (lambda table: table.drop(columns="series"), "found no loan performance sheet"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_cause(spoil, message):
    with pytest.raises(InputError, match=f"industry.csv.*{message}"):
        read_industry(as_file(spoil(future.industry("2026Q1"))))


def test_the_script_makes_the_bundled_data_from_its_publishers_files(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(ROOT / "scripts"), *sys.path])
    from refresh_reference import economy_table, write_data

    kinds = ("Historic", "Supervisory_Baseline", "Supervisory_Severely_Adverse")
    economy = economy_table(*(str(shared(f"data/fed-stress/2026_Final_{kind}_Domestic.csv")) for kind in kinds))
    write_data(read_industry(shared("data/fdic-qbp/qbp_time_series.xlsx")), economy, tmp_path)
    for name in ("fdic_industry_losses.csv", "us_macro_2026.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), pd.read_csv(sample.path(name)), atol=1e-3)


def test_freds_months_become_finished_quarters():
    months = (
        "DATE,X\n2025-07-01,4\n2025-08-01,5\n2025-09-01,6\n2025-10-01,.\n2025-11-01,3\n2025-12-01,5\n2026-01-01,9\n"
    )
    assert read_fred_levels(months.encode(), "x").to_dict() == {"2025Q3": 5, "2025Q4": 4}
    for answer in (b"<html>Down</html>\n", months[:-2].encode(), b"DATE,X\n2025-07-01,-1\n", b""):
        with pytest.raises(SourceError, match="x: FRED's answer"):
            read_fred_levels(answer, "x")


def test_a_scenario_starts_from_the_end_of_its_own_history():
    path, history = as_file(future.scenario_of_2027(), "2027.csv"), as_file(future.economy("2026Q4"), "economy.csv")
    without, fresh = (
        cyclecap.scenario_losses(path, history=history, industry=industry)
        for industry in (None, as_file(future.industry("2026Q4")))
    )
    then = cyclecap.scenario_losses().query("series == 'all_loans'")["loss"].sum()
    assert without["period"][0] == fresh["period"][0] == "2027Q1"
    assert without.query("series == 'all_loans'")["loss"].sum() > 1.3 * then  # it adds to the crisis of 2026


def test_where_the_economy_lags_a_scenario_still_starts_from_the_latest_losses(cli, tmp_path):
    future.industry("2026Q3").to_csv("newer.csv", index=False)
    done = cli("scenario", "--industry", "newer.csv")
    assert "2026Q4" in done.out and "the economy ends in 2025Q4, and is taken to stay so until 2026Q3" in done.err


def test_commands_without_a_store_take_newer_losses_and_warn_without_them(cli):
    future.industry("2026Q4").to_csv("newer.csv", index=False)
    future.bank_rows("2026Q4").to_csv("rows.csv", index=False)
    for command in (("bank", 900005, "--rows", "rows.csv"), ("capital", "newer.csv", "--series", "lease")):
        old, fresh = (cli(*command, *more, "--format", "json") for more in ((), ("--industry", "newer.csv")))
        assert "4 quarters before your data. Run `cyclecap sync`, or give" in old.err and "before your" not in fresh.err
        assert old.json()[0]["next_year_loss"] != fresh.json()[0]["next_year_loss"]


@pytest.fixture
def fdic(cli, tmp_path):
    with future.Future() as service:
        limits = f'[limits]\nwebhook = "{service.url}"\n'
        (tmp_path / "c.toml").write_text(f'name = "b"\n[bank]\nwho = "900005"\n{service.services()}{limits}')
        yield service


def test_with_the_industrys_download_failing_the_page_status_and_one_alert_say_how_old_it_is(cli, fdic):
    def warnings():
        return [row["detail"] for row in checks(Store(STORE), "b", Schedule()) if row["check"] == "reference"]

    fdic.has_industry = False
    for quarter, lag in (("2026Q1", "1 quarter"), ("2026Q4", "4 quarters")):
        fdic.release(quarter)
        manifest = run_directly("c.toml", STORE)
        said = f"losses end in 2025Q4, {lag} before your data, and the download failed. Run `cyclecap sync`"
        caution = front_page(contents_of(Store(STORE), manifest)).gravest[0]
        assert manifest["status"] == "completed" and said in caution.for_the_analyst and said in warnings()[0]
    assert [post["event"] for post in fdic.posts] == ["warning"] and "end in 2025Q4" in fdic.posts[0]["text"]
    Health(Store(STORE).location, "b", Limits()).succeeded("poll", "")
    assert "warning: the US industry's losses end in 2025Q4" in cli("status").out
    assert "was not refreshed" in cli("sync", "--config", "c.toml").err

    fdic.has_industry = True
    manifest = run_directly("c.toml", STORE)
    assert not warnings() and [post["event"] for post in fdic.posts] == ["warning", "recovery"]
    assert table_of(STORE, manifest, "reference_dates")["period"].tolist() == ["2026Q4", "2026Q4", "2026Q1"]


@pytest.mark.parametrize(
    ("source", "doubt"), [("fdic:industry", "business differs"), ("fred:economy:UNRATE", "does not move as")]
)
def test_a_download_that_disagrees_with_the_bundled_history_is_not_kept_until_accepted(cli, fdic, source, doubt):
    fdic.release("2026Q1")
    if source == "fdic:industry":
        fdic.industry.loc[fdic.industry["series"] == "business", "gross_charge_offs"] *= 3
    else:
        fdic.economy["unemployment"] *= 2
    assert doubt in cli("sync", "--config", "c.toml").err and source not in cli.frame("vintages")["name"].tolist()
    cli("sync", "--config", "c.toml", "--accept", source, "--reason", "redefined")
    assert source in cli.frame("vintages")["name"].tolist()


def book(folder, quarter, more=""):
    future.industry(quarter).query("series == 'lease' and quarter > '2015'").assign(series="cards").to_csv(
        folder / "own.csv", index=False
    )
    (folder / "book.toml").write_text(f'[[rates]]\nfile = "own.csv"\n{QUICK}[portfolios.p]\ncards = 1e6\n{more}')
    return folder / "book.toml"


def test_a_run_on_local_files_asks_nobody_but_takes_what_sync_has_kept(cli, fdic, tmp_path):
    fdic.release("2027Q2")
    config = book(tmp_path, "2027Q2", fdic.services())
    first = run_directly(config, STORE)
    assert not fdic.requests and "outdated" in [entry["kind"] for entry in first["notes"]]
    assert cli.frame("sync", "--config", config)["name"].tolist() == ["fdic:industry"]
    second = run_directly(config, STORE)
    assert "outdated" not in [entry["kind"] for entry in second["notes"]]
    assert "The cause is new industry data" in front_page(contents_of(Store(STORE), second)).changed.lines[0]


@pytest.mark.parametrize("more", ["", "[reference]\ndownload = false\n"])
def test_a_lag_of_two_quarters_is_no_warning_and_downloads_can_be_switched_off(cli, fdic, tmp_path, more):
    config = book(tmp_path, "2026Q2", fdic.services() + more)
    assert "outdated" not in [entry["kind"] for entry in run_directly(config, STORE)["notes"]]
    assert cli("sync", "--config", config).code == 0 and bool(fdic.requests) != bool(more)


def test_a_series_with_a_loan_types_name_can_be_the_reference():
    index, rng = pd.period_range("2000Q1", "2020Q4", freq="Q"), np.random.default_rng(0)
    rates = pd.DataFrame({"business": 0.02 * rng.lognormal(0, 0.3, len(index)), "Business loans": 0.001}, index)
    rates["book"] = rates["Business loans"]

    def capital(table, like):
        return cyclecap.year_capital(table, 0.999, like=like).query("rule == 'unconditional'").set_index("series")

    own = capital(rates, {"book": "business"})
    renamed = capital(rates.rename(columns={"business": "peer"}), {"book": "peer"})
    of_the_type = capital(rates, {"book": "us:business"})
    assert own["capital"]["book"] == renamed["capital"]["book"] != of_the_type["capital"]["book"]
    assert own["capital"]["Business loans"] == of_the_type["capital"]["book"]
    assert capital(rates, {"*": "business"})["reference"].tolist() == ["us:business", "business", "business"]
