"""The API, the commands and a run's steps give the same figures for the same choices."""

import json

import pandas as pd
import pytest
from support import INDUSTRY, MATRICES

import cyclecap
from cyclecap.cli.output import as_stored, records
from cyclecap.config.load import validate
from cyclecap.runtime.scratch import answer

BANKS = "sample:synthetic_banks.csv"


def test_stress_test_takes_the_options_of_a_run():
    shared = {"level": 0.99, "years": 2, "peers": "state", "bank_specific": False}
    shared["classes"] = {"mortgages": {"lgd": 0.4, "series": "all_loans"}}
    prepare = {"start": "1995Q1", "seasonal": "none", "nonpositive": "floor", "floor": 2e-4}
    simulation = {"seed": 3, "points": 64}
    config = {
        "rates": [INDUSTRY],
        "banks": {"files": [BANKS]},
        "stress": shared | {"calibration": {"floor": 0.2}},
        "model": {"order": "1,1,0"},
        "prepare": prepare,
        "simulation": simulation,
    }
    (of_run,) = answer(validate(config, "test"), "stress")
    of_api = cyclecap.stress_test(
        [BANKS],
        cyclecap.read_rates(INDUSTRY),
        calibration=cyclecap.Calibration(floor=0.2),
        spec=cyclecap.ModelSpec(order="1,1,0"),
        **shared | prepare | simulation,
    )
    pd.testing.assert_frame_equal(as_stored(of_api, "stress"), of_run, check_exact=True)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"peers": "sizes"}, "did you mean 'size'"),
        ({"years": 0}, "1 year or more"),
        ({"seed": -1}, "seed must be"),
        ({"points": 100}, "power of two"),
        ({"gaps": "fill"}, "unknown gaps"),
        ({"classes": {"mortgages": {"lgds": 0.4}}}, "did you mean 'lgd'"),
        ({"classes": {"mortgages": {"lgd": 40}}}, "lgd must be a fraction"),
        ({"classes": {"mortgages": {"pd": 2}}}, "pd must be a fraction"),
        ({"classes": {"mortgages": {"maturity_years": 0}}}, "must be above 0"),
        ({"classes": {"mortgages": {"basel_class": "retail"}}}, "no Basel asset class"),
    ],
)
def test_stress_test_refuses_what_a_config_would(keywords, cause):
    with pytest.raises(cyclecap.InputError, match=cause):
        cyclecap.stress_test([BANKS], cyclecap.read_rates(INDUSTRY), **keywords)


@pytest.mark.parametrize(
    "table",
    ["worst_case", "worst_windows", "mobility", "trends", "worst_case_sensitivity", "buffers", "rating_confidence"],
)
def test_the_worst_case_command_prints_a_runs_table(cli, tmp_path, table):
    rates = tmp_path / "rates.csv"
    rates.write_text("year,Ba,B\n" + "".join(f"{year},1%,{year % 7}%\n" for year in range(1921, 1961)))
    config = {
        "transitions": {"matrices": MATRICES, "default_rates": str(rates)},
        "worst_case": {"start": 1925, "worst_recovery": 0.4},
    }
    (of_run,) = answer(validate(config, "test"), table)
    choices = ["--default-rates", str(rates), "--from", "1925", "--worst-recovery", "0.4"]
    printed = cli("worst-case", *choices, "--table", table, "--format", "json")
    assert len(of_run) and json.loads(printed.out) == records(of_run)
