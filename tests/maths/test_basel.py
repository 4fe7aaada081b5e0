import numpy as np
import pandas as pd
import pytest
from support import raw, shared

import cyclecap
from cyclecap.basel import regimes


def weights(regime, rows, column="risk_weight", **options):
    return cyclecap.basel_capital(pd.DataFrame(rows), regime, **options)[column].to_numpy()


def exposure(asset_class="corporate", pd=0.01, lgd=0.45, **more):
    return {"asset_class": asset_class, "pd": pd, "lgd": lgd, **more}


def test_all_152_illustrative_risk_weights(cli):
    file = shared("figures/basel2_illustrative_risk_weights.csv")
    table = cli.frame("basel", file, "--regime", "basel2", "--no-scaling")
    assert len(table) == 152
    np.testing.assert_allclose(100 * table["risk_weight"], table["risk_weight_pct"], atol=0.01)


def test_some_illustrative_risk_weights_and_the_scaling_factor():
    rows = [exposure(pd=0.0003), exposure("sme", 0.0003, turnover_eur_m=5), exposure("residential_mortgage", 0.0003)]
    rows += [exposure("other_retail", 0.0003), exposure("qrre", 0.2, 0.85)]
    printed = np.array([14.44, 11.30, 4.15, 4.45, 222.86]) / 100
    np.testing.assert_allclose(weights("basel2", rows, scaling=False), printed, atol=1e-4)
    np.testing.assert_allclose(weights("basel2", rows), 1.06 * printed, atol=1e-4)
    np.testing.assert_allclose(weights("basel3", rows, "capital"), 0.13 * 1.06 * printed, atol=2e-5)
    np.testing.assert_allclose(weights("basel3-final", rows, floors=False), printed, atol=1e-4)


def test_basel1_is_flat():
    assert weights(
        "basel1", [exposure(name) for name in ("sovereign", "bank", "residential_mortgage", "qrre", "corporate")]
    ).tolist() == [0, 0.2, 0.5, 1, 1]


@pytest.mark.parametrize(
    ("regime", "row", "floored"),
    [
        ("basel2", exposure(pd=1e-5), {"pd": 0.0003}),
        ("basel2", exposure("sovereign", 1e-4), {}),
        ("basel2", exposure("residential_mortgage", lgd=0.02), {"lgd": 0.1}),
        ("basel3-final", exposure(pd=0, lgd=0.1), {"pd": 0.0005, "lgd": 0.25}),
        ("basel3-final", exposure(lgd=0.01, collateral="other_physical"), {"lgd": 0.15}),
        ("basel3-final", exposure("qrre", 1e-4, 0.2), {"pd": 0.001, "lgd": 0.5}),
        ("basel3-final", exposure("qrre", 1e-4, 0.6, transactor=True), {"pd": 0.0005}),
    ],
)
def test_floors(regime, row, floored):
    assert weights(regime, [row]) == pytest.approx(weights(regime, [row | floored], floors=False))
    assert (weights(regime, [row]) > weights(regime, [row], floors=False)) == bool(floored)


def test_the_output_floor_binds_on_the_whole_book():
    safe, risky = exposure(pd=0.0005, exposure=9.0), exposure(pd=0.1, exposure=1.0)
    assert weights("basel3-final", [safe, risky], "capital") @ [0.9, 0.1] == pytest.approx(0.13 * 0.725)
    assert weights("basel3-final", [safe, risky], "capital", year=2023) @ [0.9, 0.1] == pytest.approx(0.13 * 0.5)
    assert not weights("basel3-final", [safe, risky | {"exposure": 20.0}], "output_floor_addon").any()


def test_standardised_weights():
    rows = [exposure(rating=r) for r in ("AA-", "A2", "BBB", "Ba1", "B+", "")] + [exposure("sme", turnover_eur_m=9)]
    rows += [exposure("residential_mortgage", ltv=ltv) for ltv in (0.5, 0.85, 1.1)] + [
        exposure("bank", rating="A"),
        exposure("sovereign", rating="Aaa"),
    ]
    assert weights("basel3-final", rows, "standardised_risk_weight").tolist() == [
        0.2,
        0.5,
        0.75,
        1,
        1.5,
        1,
        0.85,
        0.2,
        0.4,
        0.7,
        0.3,
        0,
    ]
    assert weights("basel2", rows, "standardised_risk_weight").tolist() == [
        0.2,
        0.5,
        1,
        1,
        1.5,
        1,
        1,
        0.35,
        0.35,
        0.35,
        0.5,
        0,
    ]


def test_weights_are_finite_and_rise_with_pd_down_to_zero():
    found = weights("basel2", [exposure("sovereign", p, maturity_years=1) for p in (0, *np.geomspace(1e-9, 0.1, 60))])
    assert found[0] == 0 and (np.diff(found) > 0).all()


def test_every_parameter_cites_its_paragraph_and_the_final_ones_match_the_framework():
    assert all(entry["paragraph"] for regime in regimes.REGIMES for entry in regimes.cited(regime).values())
    theirs, ours = (
        pd.read_csv(shared("figures/basel3_final_parameters.csv")).groupby("parameter")["value_pct"],
        regimes.parameters("basel3-final"),
    )
    assert list(ours["output_floor"].values()) == pytest.approx(list(theirs.get_group("output_floor") / 100))
    assert {*ours["lgd_floor"].values(), *ours["lgd_floor_secured"].values()} == set(
        theirs.get_group("lgd_floor").dropna() / 100
    )


@pytest.mark.parametrize(
    ("row", "named"),
    [
        ("corporate,5,0.45", "'pd'"),
        ("corporate,-0.1,0.45", "'pd'"),
        ("corporate,0.1,", "'lgd'"),
        ("corprate,0.1,0.4", "corprate"),
    ],
)
def test_bad_exposures_are_refused_with_their_place(cli, tmp_path, row, named):
    (tmp_path / "e.csv").write_text(f"asset_class,pd,lgd\nqrre,1%,45%\n{row}\n")
    outcome = cli("basel", "e.csv", "--regime", "basel2")
    assert outcome.code == 2 and "e.csv, row 3" in outcome.err and named in outcome.err and not outcome.out


@pytest.mark.parametrize("header", ["asset_class,pd_pct,LGD (%)", "Asset class,PD,LGD\n,%,percent"])
def test_a_header_can_say_percent(header):
    assert cyclecap.read_exposures(raw(f"{header}\nQRRE,0.5,45\n")).iloc[0].tolist() == ["qrre", 0.005, 0.45]
