"""From a workbook to a board page, and the questions that follow: what if, how much, which segment."""

import html
import math
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from support import QUICK, case, run_directly, spawn

import cyclecap
from cyclecap.audit.reports import contents_of, write_reports
from cyclecap.cli.main import main
from cyclecap.report.pages.front import front_page
from cyclecap.report.stored.position import position_of
from cyclecap.storage.store import Store

HELD = ["--capital", "58m", "--allowance", "$6,000,000", "--assets", "0.6bn", "--income", "9e6"]
LOANS = {"1-4 Family": 135e6, "CRE - NOO": 115e6, "CRE - OO": 75e6, "C&D": 45e6, "C&I": 62e6, "Consumer": 13e6}
COMPARED = ["needed", "headroom", "basel", "crisis_needed", "crisis_chance", "scenario_loss", "min_leverage_ratio"]
AMOUNT = r"[$€]\d"


def run_in(folder, text, store="s"):
    (folder / "c.toml").write_text(text + QUICK.partition("[pooled]")[0])
    return cyclecap.open_run(run_directly(folder / "c.toml", folder / store)["run_id"], folder / store)


def headline(run):
    return run.table("headline").query("page_one").iloc[0]


def after(found):
    return found.set_index("figure")["after"]


def page_one(run):
    page = Path(write_reports(run._tables.store, run._tables.manifest).page).read_text()
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page[page.index("<main>") : page.index("<nav>")])).split())


@pytest.fixture(scope="module")
def prairie(tmp_path_factory):
    """The folder, the config that `init` writes for the three tabs, and its run."""
    folder = tmp_path_factory.mktemp("prairie")
    for name in ("three_tabs.xlsx", "three_tabs_2026Q1.xlsx", "merged_header.xlsx"):
        shutil.copy(case(name), folder)
    with pytest.raises(SystemExit, match="0"):
        main(["init", str(folder), "--rates", str(folder / "three_tabs.xlsx"), *HELD, "--margin", "C&D=3"])
    text = (folder / "cyclecap.toml").read_text()
    return folder, text, run_in(folder, text)


def test_three_tabs_give_the_figures_of_one_sheet_with_typed_exposures(prairie):
    folder, text, run = prairie
    typed = run_in(folder, Path(case("first_prairie.toml")).read_text(), "typed")
    assert headline(run)[COMPARED].tolist() == pytest.approx(headline(typed)[COMPARED].tolist(), rel=1e-9)
    assert run.table("exposures").set_index("series")["exposure"].to_dict() == LOANS
    assert tomllib.loads(text)["rates"] == [{"file": "three_tabs.xlsx", "basis": "net"}]


def test_basels_classes_follow_the_loan_types(prairie):
    rates = prairie[2].table("rates").query("series == '1-4 Family'")
    loan = pd.DataFrame([{"asset_class": "residential_mortgage", "lgd": 0.25, "pd": 4 * rates["rate"].mean() / 0.25}])
    stored = prairie[2].table("pooled_basel").query("book == '1-4 Family' and regime == 'basel2'")
    assert stored["minimum_capital"].item() == pytest.approx(
        cyclecap.basel_capital(loan, "basel2")["minimum_capital"][0]
    )


def test_a_what_if_equals_a_full_run_with_the_same_inputs(prairie):
    folder, text, run = prairie
    found = after(
        run.what_if(add={"construction": 50e6, "consumer": -3e6}, payout=5e6, raise_capital=1e6, scenario="2008")
    )
    balances = pd.read_excel(folder / "three_tabs.xlsx", "Balances", header=3)
    growth = (445e6 + 47e6) / balances["Total"].iloc[-13] - 1
    edited = text.replace('our_loans = "latest"', 'our_loans = { "*" = "latest", "C&D" = 95e6, Consumer = 10e6 }')
    edited = edited.replace("capital = 58_000_000", f"capital = 54e6\nloan_growth = {growth}")
    edited = edited.replace("600_000_000", "647e6").replace('name = "severely-adverse"', 'name = "2008"')
    full = run_in(folder, edited, "full")
    assert found[COMPARED].tolist() == pytest.approx(headline(full)[COMPARED].tolist(), rel=1e-7)
    capacity = ["payout_capacity", "capital_to_raise"]
    assert found[capacity].tolist() == pytest.approx(full.table("capacity")[capacity].iloc[0].tolist(), rel=1e-5)
    assert found["construction_to_capital"] == pytest.approx(95 / 60) and found["construction_screen"] == 1
    assert found["property_to_capital"] == pytest.approx((95 + 115) / 60)  # without the owner-occupied


def test_with_no_change_it_gives_the_runs_own_figures(prairie):
    found = prairie[2].what_if().set_index("figure")
    assert found["before"][COMPARED].tolist() == pytest.approx(headline(prairie[2])[COMPARED].tolist(), rel=1e-12)
    assert found["shown_after"].equals(found["shown_before"])


def test_paying_out_or_growing_by_the_stated_capacity_leaves_the_binding_check_at_its_limit(prairie):
    run = prairie[2]
    capacity = run.table("capacity").iloc[0]
    assert (capacity["binding_check"], capacity["growth_check"]) == ("scenario", "crisis")
    stated = float(re.search(r"could pay out \$([\d,]+)", run.summary())[1].replace(",", ""))
    assert stated == math.floor(capacity["payout_capacity"])
    paid = after(run.what_if(payout=capacity["payout_capacity"]))
    assert paid["verdict"] == 2 and paid["min_leverage_ratio"] == pytest.approx(0.05, abs=1e-8)
    too_much = after(run.what_if(payout=stated + 1000))
    assert too_much["verdict"] == 1 and too_much["capital_to_raise"] == pytest.approx(1000, abs=3)

    def grown(share):
        return after(
            run.what_if(add={name: share * size * capacity["growth_capacity"] / 445e6 for name, size in LOANS.items()})
        )

    growth = capacity["growth_capacity"] / 445e6
    assert growth == pytest.approx(float(f"{growth:.2g}"))
    next_figure = growth + 10 ** (math.floor(math.log10(growth)) - 1)
    assert grown(1)["verdict"] == 2 and grown(next_figure / growth)["verdict"] == 0


@pytest.mark.slow
def test_the_next_quarter_needs_only_its_name_and_a_what_if_is_no_baseline(prairie, cli):
    folder, text, run = prairie
    store = shutil.copytree(folder / "s", folder / "later")
    files = {path: path.stat().st_mtime_ns for path in store.rglob("*")}
    assert cli("what-if", "--add", "C&D=50m", "--store", store).code == 0
    assert files == {path: path.stat().st_mtime_ns for path in store.rglob("*")}

    later = run_in(folder, text.replace("three_tabs.xlsx", "three_tabs_2026Q1.xlsx"), "later")
    assert headline(later)["exposure"] == 456_875_057
    needs = [each.table("checks").query("binds")["needed"].item() for each in (run, later)]
    causes = later._contents.comparison.need
    assert set(causes.index) == {"new_quarters", "loans"} and (causes > 0).all()
    assert causes.sum() == pytest.approx(needs[1] - needs[0])
    said, page = f"The need for the scenario rose by ${causes.sum() / 1e6:.2f}m", page_one(later)
    assert (
        said in page and "loans are of 2026Q1, but its capital, allowance and assets are still those of 2025Q4" in page
    )
    assert len(re.findall(AMOUNT, page)) == 6 and not re.search(r"\[|`|--|\w_\w|flipped|paper", page)
    assert said in cli("diff", run._tables.manifest["run_id"], "latest", "--store", store).out.splitlines()[2]


def test_segments_add_up_and_earn_their_margin_less_a_usual_loss(prairie):
    run = prairie[2]
    segments = run.table("segments").set_index("series")
    assert segments["needed"].sum() == pytest.approx(headline(run)["needed"], rel=1e-6)
    industry = cyclecap.read_rates("sample:fdic_industry_losses.csv", basis="net", series=["construction"])
    usual = 4 * industry["rate"].mean() * 45e6
    assert segments["return_on_capital"].dropna().to_dict() == {
        "C&D": pytest.approx((0.03 * 45e6 - usual) / segments["needed"]["C&D"])
    }
    years = 6e6 / segments["yearly_loss"].sum()
    assert f"The allowance of $6.00m (1.35% of loans) meets {years:.1f} years of losses" in run.summary()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--add", "boats=1m"], "none of the segments, which are 1-4 Family"),
        (["--add", "commercial_real_estate=1m"], "could be CRE - NOO, CRE - OO"),
        (["--add", "C&D=-46m"], "has loans of 45.0m"),
        (["--add", "50m"], "is not SERIES=AMOUNT"),
        (["--payout", "5,0m"], "takes an amount"),
        (["--payout", "-1m"], "zero or more"),
        (["--scenario", "severe"], "The named scenarios are"),
        (["--book", "theirs"], "no book 'theirs'"),
    ],
)
def test_a_what_if_that_cannot_be_answered(prairie, cli, arguments, cause):
    outcome = cli("what-if", *arguments, "--store", prairie[0] / "s")
    assert outcome.code == 2 and cause in outcome.err


def test_a_what_if_loads_no_prefect(prairie):
    code = "import sys, cyclecap; cyclecap.open_run(store=sys.argv[1]).what_if(payout=1)"
    code += "; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, prairie[0] / "s"], capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--capital", "58"], "not in one unit"),
        (["--assets", "600m"], "needs --capital too"),
        (["--capital", "58m", "--margin", "CD=2"], "no series 'CD'"),
        (["--capital", "58m", "--like", "C&D=bridges"], "no reference 'bridges'"),
    ],
)
def test_init_refuses_before_it_writes(cli, arguments, cause):
    outcome = cli("init", case("three_tabs.xlsx"), *arguments)
    assert outcome.code == 2 and cause in outcome.err and not Path("cyclecap.toml").exists()


def test_init_takes_rates_with_typed_loans(cli):
    arguments = ["init", case("tasas_default.csv"), "--unit", "percent-annual", "--lgd", "40", "--capital", "190m"]
    assert 'as in --loans "Hipotecas=120m"' in cli(*arguments).err
    assert cli(*arguments, "--loans", "Hipotecas=1.2bn", "--currency", "€", "--name", 'La "Caja"').code == 0
    written = tomllib.loads(Path("cyclecap.toml").read_text())
    assert written["portfolios"] == {'La "Caja"': {"Hipotecas": 1.2e9}} and written["rates"][0]["lgd"] == {"*": 0.4}


@pytest.mark.flow
@pytest.mark.slow
def test_one_command_reaches_the_page(tmp_path, prefect_api):
    done = spawn("init", case("three_tabs.xlsx"), *HELD, "--run", cwd=tmp_path, PREFECT_API_URL=prefect_api)
    assert done.code == 0 and "Enough: " in Path(re.search(r"Report: +(.*)", done.out)[1]).read_text()


@pytest.fixture(scope="module")
def euros(tmp_path_factory):
    """A lender outside the US, with default rates, references of its own and an annual scenario."""
    folder = tmp_path_factory.mktemp("euros")
    for name in ("tasas_default.csv", "nacional.csv", "annual_scenario.csv"):
        shutil.copy(case(name), folder)
    text = Path(case("euro_lender.toml")).read_text().replace("eba_q", "annual_scenario")
    text = text.replace('"percent-annual"', '"percent-annual"\nlgd = { Hipotecas = 0.15, Pymes = 0.45, Consumo = 0.6 }')
    return run_in(folder, text.replace('"percent"', '"percent"\nlgd = 0.4'))


def test_a_default_rate_is_basels_pd_whatever_basels_lgd(euros):
    written = pd.read_csv(case("tasas_default.csv"), sep=";", decimal=",")["Hipotecas"].mean() / 100
    stored = euros.table("pooled_basel").query("book == 'Hipotecas'").iloc[0]
    assert (stored["pd"], stored["expected_loss"]) == pytest.approx((written, 0.2 * written))
    assert 12 * euros.table("rates").query("series == 'Hipotecas'")["rate"].mean() == pytest.approx(0.15 * written)


def test_own_references_are_no_loans_and_page_one_says_whose_losses_the_scenario_takes(euros):
    page, written = page_one(euros), Path(write_reports(euros._tables.store, euros._tables.manifest).page).read_text()
    assert "with US banks' losses" in page and "It is outside the US" in page and "Hipotecas like ES hipotecas" in page
    assert "recessions shaded" not in written and "The 3 series need" in written
    assert len(re.findall(AMOUNT, page)) == 3 and "construction_to_capital" not in set(euros.what_if()["figure"])


@pytest.fixture(scope="module")
def banks(tmp_path_factory):
    """The folder, the synthetic rows, and a function that runs one bank of some rows."""
    folder, rows = tmp_path_factory.mktemp("banks"), pd.read_csv(cyclecap.sample.path("synthetic_bank_history.csv"))

    def run(cert, given=rows, store=None):
        given.to_csv(folder / "rows.csv", index=False)
        return run_in(folder, f'[bank]\nwho = {cert}\nrows = ["rows.csv"]\n', store or str(cert))

    return rows, run


@pytest.mark.parametrize("cert", [900001, pytest.param(900005, id="on the leverage ratio alone")])
def test_a_banks_what_if_equals_a_run_on_the_rows_that_it_would_report(banks, cert):
    rows, run = banks
    found = after(run(cert).what_if(add={"construction": 20e6}, payout=2e6))
    at = rows.query("CERT == @cert").index[-1]
    now, changed = (
        rows.loc[at],
        rows.astype(dict.fromkeys(rows.select_dtypes("number").columns.drop(["CERT", "REPDTE"]), float)),
    )
    changed.loc[at, rows.columns.intersection(["LNRECONS", "LNLSGR", "ASSET", "AVASSETJ"])] += 20e3
    changed.loc[at, "RBCT1J"] -= 2e3
    weighted, average = now["RBCT1J"] / (now["RBC1RWAJ"] or 1), now["RBCT1J"] / now["RBC1AAJ"]
    for ratio, assets in (("RBCRWAJ", weighted), ("RBC1RWAJ", weighted), ("IDT1CER", weighted), ("RBC1AAJ", average)):
        changed.loc[at, ratio] = (now[ratio] * assets - 2e3) / (assets + 200) if now[ratio] else 0
    full = run(cert, changed, f"changed-{cert}").table("bank_capital").iloc[0]
    figures = [*(name for name in COMPARED if name != "basel"), "construction_to_capital", "payout_capacity"]
    assert found[figures].tolist() == pytest.approx(full[figures].tolist(), rel=1e-9)


def test_a_short_bank_that_raises_the_stated_amount_has_enough(banks):
    run = banks[1](900003)
    to_raise = run.table("capacity")["capital_to_raise"].item()
    raised, too_little = (after(run.what_if(raise_capital=amount)) for amount in (to_raise, to_raise - 1000))
    assert (raised["verdict"], too_little["verdict"]) == (2, 0) and raised["crisis_chance"] == pytest.approx(0.05)
    assert len(re.findall(AMOUNT, page_one(run))) == 3


def test_a_banks_change_is_split_by_cause(banks):
    rows, run = banks
    run(900005, rows[rows["REPDTE"] < rows["REPDTE"].max()], "two")
    later = run(900005, rows, "two")
    contents = contents_of(Store(later._tables.store.location), later._tables.manifest)
    assert contents.comparison.need.index.tolist() == ["new_figures"] and position_of(contents).is_bank
    assert "The cause is its new figures." in front_page(contents).changed.lines


def test_explain_names_the_amount_that_page_one_leads_with(prairie, cli):
    folder, _, run = prairie
    binding = run.table("checks").query("binds")["needed"].item()
    assert (
        f"leads with the ${binding / 1e6:.1f}m needed for the scenario"
        in cli("explain", "latest", "needed", "--store", folder / "s").out
    )
    assert "is the first of its name" in cli("diff", "--store", folder / "s").err
