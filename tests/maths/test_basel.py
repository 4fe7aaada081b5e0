import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from support import ROOT, raw

import cyclecap
from cyclecap.basel import regimes
from cyclecap.notes import collect_notes

# Basel II's Annex 5: a corporate with a PD of 1%, an LGD of 45% and a maturity of 2.5 years. It is linear in the LGD.
PRINTED_WEIGHT = 0.9232


def weights(regime, rows, column="risk_weight", **options):
    return cyclecap.basel_capital(pd.DataFrame(rows), regime, **options)[column].to_numpy()


def exposure(asset_class="corporate", pd=0.01, lgd=0.45, **more):
    return {"asset_class": asset_class, "pd": pd, "lgd": lgd, **more}


def test_all_152_illustrative_risk_weights(cli):
    file = ROOT / "tests/fixtures/basel2_illustrative_risk_weights.csv"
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
        pd.read_csv(ROOT / "tests/fixtures/basel3_final_parameters.csv").groupby("parameter")["value_pct"],
        regimes.parameters("basel3-final"),
    )
    assert list(ours["output_floor"].values()) == pytest.approx(list(theirs.get_group("output_floor") / 100))
    floor, secured = ours["lgd_floor"], ours["lgd_floor_secured"]
    in_their_order = {
        "lgd_floor": [
            floor["other"],
            *(secured[kind] for kind in ("financial", "receivables", "real_estate", "other_physical")),
            *(floor[name] for name in ("residential_mortgage", "qrre", "other_retail")),
        ],
        "firb_lgd": [ours["foundation_lgd"][name] for name in ("financial_institution", "corporate", "subordinated")],
    }
    for name, values in in_their_order.items():
        assert values == pytest.approx(list(theirs.get_group(name).dropna() / 100))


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


def told(regime, rows):
    with collect_notes() as notes:
        weights(regime, rows)
    return "\n".join(entry.message for entry in notes)


def test_the_edge_cases_get_the_frameworks_weights(cli):
    table = cli.frame("basel", ROOT / "tests/fixtures/basel_edges.csv", "--regime", "basel3-final")
    assert table["standardised_risk_weight"].tolist() == [1.5, 1, 1.5, 1.5, 1, 0.3, 1, 1, 1]
    large_corporate = PRINTED_WEIGHT * 40 / 45
    assert table["risk_weight"].drop(5).tolist() == pytest.approx(
        [0, 0, 0, 0, PRINTED_WEIGHT, large_corporate, PRINTED_WEIGHT, PRINTED_WEIGHT], abs=1e-4
    )


@pytest.mark.parametrize("regime", ["basel2", "basel3", "basel3-final"])
def test_defaulted_standardised_weights_follow_provisions_and_not_the_rating(regime):
    rows = [exposure(pd=1, rating="AA"), exposure("sovereign", 1, rating="SD"), exposure("qrre", 1, transactor=True)]
    rows += [exposure(pd=1, provision_rate=share) for share in (0.19, 0.2, 0.6)]
    rows += [exposure("residential_mortgage", 1, ltv=0.4)]
    assert weights(regime, rows, "standardised_risk_weight").tolist() == [1.5, 1.5, 1.5, 1.5, 1, 1, 1]


def test_the_output_floor_takes_exposures_net_of_provisions():
    found = weights("basel3-final", [exposure(pd=1, provision_rate=0.3)], "minimum_capital")
    assert found == pytest.approx(0.08 * 0.725 * 1.0 * 0.7)


def test_a_defaulted_exposure_needs_its_lgd_less_the_best_estimate():
    file = "asset_class,pd,lgd,maturity,el_be_pct,rating\ncorporate,1,0.45,5,35,D\nqrre,1,0.85,,90,\nqrre,1,0.85,,,\n"
    rows = cyclecap.read_exposures(raw(file))
    assert weights("basel3-final", rows) == pytest.approx([12.5 * 0.1, 0, 0])
    assert weights("basel2", rows) == pytest.approx([1.06 * 12.5 * 0.1, 0, 0])
    assert "no el_be, so the whole LGD is taken as expected loss" in told("basel2", rows)


def test_a_defaulted_bank_has_no_best_estimate_under_the_foundation_approach():
    rows = [exposure("bank", 1, el_be=0.2)]
    assert weights("basel3-final", rows) == 0
    assert weights("basel3", rows, scaling=False) == pytest.approx(12.5 * 0.25)


@pytest.mark.parametrize("floors", [True, False])
@pytest.mark.parametrize(
    ("row", "lgd"),
    [
        (exposure("bank", lgd=0.05), 0.45),
        (exposure("bank", lgd=0.9, maturity_years=5), 0.45),
        (exposure("bank", lgd=0.05, subordinated="yes"), 0.75),
        (exposure("bank", lgd=0.05, subordinated="no"), 0.45),
        (exposure(lgd=0.3, financial_institution=True), 0.45),
        (exposure(lgd=0.3, turnover_eur_m=501), 0.40),
        (exposure("sme", lgd=0.3, turnover_eur_m=501), 0.40),
        (exposure(lgd=0.3, turnover_eur_m=900, collateral="real_estate"), 0.20),
        (exposure(lgd=0.3, turnover_eur_m=900, collateral="other_physical", secured_share=0.6), 0.31),
        (exposure("bank", collateral="financial", secured_share=0.8), 0.09),
    ],
)
def test_the_foundation_approach_takes_the_supervisory_lgd_and_maturity(row, lgd, floors):
    assert weights("basel3-final", [row], floors=floors) == pytest.approx(PRINTED_WEIGHT * lgd / 0.45, abs=1e-4)
    assert "the supervisory LGD replaces the own" in told("basel3-final", [row])


def test_the_own_lgd_stays_where_the_advanced_approach_is_allowed():
    allowed = [exposure(lgd=0.3, turnover_eur_m=500), exposure("sovereign", lgd=0.3)]
    restricted = [exposure(lgd=0.3, turnover_eur_m=501), exposure("bank", lgd=0.3)]
    assert weights("basel3-final", allowed + restricted) / PRINTED_WEIGHT * 45 == pytest.approx(
        [30, 30, 40, 45], abs=0.01
    )
    assert weights("basel3", restricted, scaling=False) / PRINTED_WEIGHT * 45 == pytest.approx([30, 30], abs=0.01)


def test_partial_collateral_lowers_the_lgd_floor_in_proportion():
    row = exposure(lgd=0.01, collateral="receivables", secured_share=0.6)
    assert weights("basel3-final", [row]) == pytest.approx(PRINTED_WEIGHT * (0.4 * 25 + 0.6 * 10) / 45, abs=1e-4)


def test_the_sme_weight_ends_at_50_million_and_subordinated_debt_has_its_own():
    rows = [exposure(name, turnover_eur_m=sales) for name in ("sme", "corporate") for sales in (50, 51)]
    rows += [exposure("bank", rating="AA", subordinated=True)]
    assert weights("basel3-final", rows, "standardised_risk_weight").tolist() == [0.85, 1, 0.85, 1, 1.5]
    assert weights("basel2", rows, "standardised_risk_weight").tolist() == [1, 1, 1, 1, 0.2]


def test_the_financial_multiplier_spares_sovereigns():
    normal = NormalDist()
    r = 1.25 * (0.24 - 0.12 * (1 - math.exp(-0.5)))
    tail = normal.cdf((normal.inv_cdf(0.01) + math.sqrt(r) * normal.inv_cdf(0.999)) / math.sqrt(1 - r))
    multiplied = 12.5 * 0.45 * (tail - 0.01) / (1 - 1.5 * (0.11852 - 0.05478 * math.log(0.01)) ** 2)
    rows = [exposure(name, large_financial=True) for name in ("bank", "corporate", "sovereign")]
    assert weights("basel3", rows, scaling=False) == pytest.approx([multiplied, multiplied, PRINTED_WEIGHT], abs=1e-4)


@pytest.mark.parametrize(
    ("regime", "row", "message"),
    [
        ("basel2", exposure("sme", turnover_eur_m=400), "weighted as a corporate"),
        ("basel2", exposure(turnover_eur_m=12e6), "millions of euros"),
        ("basel2", exposure(el_be=0.1), "only where the PD is 100%"),
        ("basel2", exposure("other_retail", transactor=True), "qrre only"),
        ("basel2", exposure(pd=1), "no specific provisions"),
        ("basel3", exposure("sovereign", large_financial=True), "no financial institution"),
        ("basel1", exposure("residential_mortgage", ltv=1.2), "fully secured"),
        ("basel1", exposure("sovereign"), "OECD"),
        ("basel3-final", exposure("bank"), "grade B"),
        ("basel3-final", exposure("bank", maturity_years=4), "maturity of 2.5 years replaces the own"),
        ("basel3-final", exposure(), "at most EUR 500m"),
        ("basel3-final", exposure(collateral="financial"), "cover the whole exposure"),
    ],
)
def test_what_is_assumed_or_ignored_is_noted(regime, row, message):
    assert message in told(regime, [row])
    assert not told(regime, [exposure(maturity_years=2, turnover_eur_m=80)])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (exposure(rating="D"), "pd must be 100%"),
        (exposure(pd=1, el_be=35), "el_be 35.0 is not a share"),
        (exposure(provision_rate=20), "provision_rate 20.0 is not a share"),
        (exposure(secured_share=0.5), "needs a kind of collateral"),
        (exposure(subordinated="senior"), "neither yes nor no"),
    ],
)
def test_contradictions_are_refused(row, cause):
    with pytest.raises(cyclecap.InputError, match=cause):
        weights("basel3-final", [row])
