import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu
from support import FED, raw, shared

import cyclecap
from cyclecap import sample
from cyclecap.banks import backtest, capital, scenarios, stress
from cyclecap.notes import collect_notes
from cyclecap.sources.banks import read_banks

OWN = """bank,asset_class,basel_class,exposure,pd,pd_pit,pd_stress,lgd,lgd_stress,concentration,capital,reserves,profit
a,firms,corporate,1000,0.01,0.02,0.05,0.4,0.5,0.1,150,10,5
a,homes,residential_mortgage,500,0.005,0.01,0.02,0.2,0.3,0.1,150,10,5
b,firms,corporate,1000,0.01,0.02,0.07,0.4,0.5,0.2,40,0,0
c,firms,corporate,1000,0.01,0.02,0.15,0.4,0.5,0.6,40,0,0
"""


def own_table(text=OWN):
    banks, exposures = read_banks([raw(text)])
    terms = scenarios.class_scenarios(
        exposures,
        pd.DataFrame(columns=["series", "period", "rate", "adjusted"]),
        "2020Q4",
        {},
        spec=cyclecap.ModelSpec(),
        treatment={},
        level=0.999,
        years=1,
    )
    return stress.stress_banks(banks, exposures, terms, "2020Q4")


def banks_at(*years):
    return [shared(f"data/banks/call_report_{year}1231.parquet") for year in years]


def test_with_one_correlation_and_one_lgd_the_charge_is_basels():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"asset_class": rng.choice(["corporate", "qrre", "residential_mortgage", "other_retail"], 200)})
    rows = rows.assign(
        pd=rng.uniform(0.001, 0.3, 200), lgd=rng.uniform(0.1, 1, 200), maturity_years=rng.uniform(1, 5, 200)
    )
    ours = capital.capital_charge(rows.assign(basel_class=rows["asset_class"], lgd_stress=rows["lgd"]), None, 0.999)
    np.testing.assert_allclose(ours, cyclecap.basel_capital(rows, "basel2", scaling=False)["capital"], rtol=1e-12)


def test_a_supervisors_table_worked_through():
    from scipy.stats import norm

    results, workings = own_table()
    assert workings["class_correlation"].tolist() == pytest.approx([0.3, 0.2, 0.3, 0.3])
    assert workings["tail_correlation"].tolist() == pytest.approx([0.3, 0.2, 0.3, 0.5])
    tail = norm.cdf(norm.ppf(0.005) / np.sqrt(0.85) + np.sqrt(0.2 / 0.8) * norm.ppf(0.999))
    assert workings["rwa"][1] == pytest.approx(12.5 * 500 * (0.3 * tail - 0.001))
    a = results[results["cert"] == "a"].set_index("scenario")
    assert a["net_loss"].tolist() == pytest.approx([4.5 - 15, 9 - 10, 28 - 10])
    assert a["erw_car"]["stress"] == pytest.approx(132 / workings["rwa"][:2].sum())
    worst = results.query("scenario == 'stress'").set_index("cert")
    assert worst["rank"].tolist() == [3, 2, 1]
    assert worst["insolvency_shortfall"]["c"] == pytest.approx(0.02 * workings["rwa"][3] + 35)
    system = stress.summarise(results).query("scope == 'system' and scenario == 'stress'").iloc[0]
    assert system["weighted_mean"] == pytest.approx(np.average(worst["erw_car"], weights=[1500, 1000, 1000]))


@pytest.mark.parametrize("column", ["pd_stress", "lgd_stress"])
@pytest.mark.parametrize("row", range(4))
def test_more_loss_never_raises_the_ratio(column, row):
    table, ratios = pd.read_csv(pd.io.common.StringIO(OWN)), []
    for value in np.linspace(table[column][row], 1, 7):
        table.loc[row, column] = value
        ratios.append(
            own_table(table.to_csv(index=False))[0]
            .query("scenario == 'stress'")
            .set_index("cert")["erw_car"][table["bank"][row]]
        )
    assert (np.diff(ratios) < 0).all()


def test_a_mild_stress_is_warned_of():
    with collect_notes() as notes:
        own_table(OWN.replace(",40,0,0", ",40,90,0"))
    assert "mild_stress" in {entry.kind for entry in notes}


def test_special_banks_are_treated_by_rule_and_counted():
    table = pd.read_csv(sample.path("synthetic_banks.csv"))
    table.loc[0, "LNCI"] = table["LNLSGR"][0]
    file = raw(table.to_csv(index=False))
    with collect_notes() as notes:
        results = cyclecap.stress_test([file], cyclecap.read_rates(FED, unit="percent-annual"))
    assert [entry.message[:6] for entry in notes if entry.kind == "treated"] == ["1 of 8"] * 3
    assert results.loc[results["erw_car"].isna(), "blank_reason"].tolist() == ["no loans"] * 3
    banks, exposures = read_banks([file])
    np.testing.assert_allclose(exposures.groupby("cert")["exposure"].sum(), banks["loans"][:7])


def test_auc_is_mann_whitneys():
    rng = np.random.default_rng(0)
    failed = rng.uniform(size=300) < 0.2
    risk = pd.Series(np.round(rng.normal(size=300) + failed))
    assert backtest.auc(risk, failed)[0] == pytest.approx(
        mannwhitneyu(risk[failed], risk[~failed]).statistic / failed.sum() / (~failed).sum()
    )


def test_2007_ranks_the_later_failures(cli):
    failures = shared("data/banks/failed_banks.csv")
    table = cli.frame(
        "stress", *banks_at(2004, 2007), "--as-of", "2007Q4", "--failures", failures, "--table", "stress_backtest"
    )
    assert (table["banks"][0], table["failures"][0]) == (8534, 465)
    assert table["auc"][0] >= 0.80
    assert table["auc"][1:].tolist() == pytest.approx([0.730, 0.723, 0.844], abs=0.001)


def test_nothing_dated_later_is_used_and_higher_industry_losses_lower_every_ratio():
    rates = cyclecap.read_rates(FED, unit="percent-annual")
    plain = cyclecap.stress_test(banks_at(2004, 2007), rates[rates["period"] <= "2007Q4"])
    pd.testing.assert_frame_equal(plain, cyclecap.stress_test(banks_at(2004, 2007, 2022), rates, as_of="2007Q4"))
    worse = cyclecap.stress_test(banks_at(2004, 2007), rates.assign(rate=1.5 * rates["rate"]), as_of="2007Q4")
    assert not (worse["erw_car"] > plain["erw_car"]).any()


@pytest.mark.parametrize(("year", "count"), [(2007, 8534), (2025, 4338)])
def test_every_insured_bank_has_a_ratio_or_a_reason(cli, year, count):
    table = cli.frame("stress", *banks_at(year), "--as-of", f"{year}Q4")
    assert len(table) == 3 * count and (table["erw_car"].isna() == table["blank_reason"].notna()).all()
