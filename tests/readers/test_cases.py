"""Small files of the kinds that were once misread or refused, each with its right result."""

import io
import shlex
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from support import case, run_directly, spawn, table_of

from cyclecap.config.load import load_settings
from cyclecap.exceptions import InputError

BOOK = pd.read_csv(case("community_bank.csv"))
CRE = (BOOK["CRE net charge-offs"] / BOOK["CRE balance"]).tolist()
HISTORY = {"BBB BBB": 0.5, "BBB BB": 0.5, "BB BB": 0.5, "BB D": 0.5}
# The command; its rows; some figures, by the cells that name their row; and words that a note must have.
READ = [
    (
        "read quarterly_on_monthly_rows.csv --series CORCCACBS",
        8,
        {"2016Q1": 0.005275, "2017Q4": 0.006225},
        "by quarter",
    ),
    ("read amounts_in_two_units.csv", 8, {"2016Q1": 0.00025}, "one scale"),
    ("read year_to_date.csv", 8, {"2016Q4": 0.0025, "2017Q1": 0.0025, "2017Q3": 0.0025}, "year-to-date"),
    ("read transposed_matrix.csv --kind matrices", 6, {"BBB BB": 0.09, "BBB D": 0.01, "BB D": 0.05}, "transposed"),
    ("basel turnover_in_euros.csv --regime basel2 --multiplier turnover=1e-6", 1, {"sme": 0.799414}, ""),
    ("read failures_with_assistance.csv --kind failures", 2, {}, "ASSISTANCE"),
    ("read failures_blank_cert.csv --kind failures", 2, {}, "have no CERT"),
    ("matrices two_agencies.csv --where 'Rating Agency Name=Agency One'", 2, {"BBB BBB": 1}, "3 of 4 rows"),
    ("matrices nothing_exits.csv", 6, {"2015 B D": 0.1}, "ever withdrawn"),
    ("read sdmx_one_series.csv --unit percent", 8, {"XYZ.Q.AA.R1 2016Q1": 0.0211}, ""),
    ("read fdic_one_bank.csv --unit percent-annual", 8, {"NTLNLSQR 2016Q1": 0.005275}, "left out: CERT"),
    ("read fred_all_releases.csv --unit percent", 8, {"2016Q1": 0.0212}, "realtime_start"),
    ("read column_without_row.csv --kind matrices", 12, {"B D": 0.022222, "CCC D": 0.333333}, "C (empty)"),
    ("read deviation_rows.csv --kind matrices", 6, {"BBB D": 0.005348, "BB D": 0.021978}, "deviations"),
    ("read summary_rows.csv --kind default-rates", 36, {"2001 B": 0.02}, "summaries"),
    ("read percent_in_rating_header.csv --kind default-rates", 36, {"2001 B": 0.02}, ""),
    ("matrices rule17g7_issuer_credit_rating.csv", 6, HISTORY, "1 row left out: a short-term"),
    ("matrices fitch_ddd.csv", 6, HISTORY, ""),
    ("basel exposure_rated_d.csv --regime basel2", 2, {}, ""),
    ("read long_with_several_labels.csv --unit percent", 16, {"Northland 2010": 0.0211}, ""),
    ("read years_across_several_labels.csv --unit percent", 16, {"Southland 2010": 0.0311}, ""),
    ("read metadata_rows_under_header.csv --unit percent", 16, {"X1 2016-01": 0.0211}, "descriptions"),
    ("read portuguese_months.csv --unit percent", 8, {"taxa 2016-05": 0.0211, "taxa 2016-12": 0.0249}, ""),
    ("read year_on_first_quarter_only.csv --unit percent", 8, {"2016Q1": 0.0211, "2017Q4": 0.0249}, "year above"),
    ("read download.zip", 8, {"CORCCACBS 2016Q1": 0.005275}, "quarterly.csv"),
    ("read counts_then_rates.csv --kind matrices --header-row 2", 6, {"BBB D": 0.022222, "BB D": 0.15}, "2 tables"),
    ("read counts_then_rates.csv --kind matrices --header-row 7", 6, {"BBB D": 0.022222, "BB D": 0.15}, ""),
    ("read national_scale_symbols.csv --kind history --fold", 16, {}, "75 rows left out: not on the global"),
    ("read obligors_and_defaults.csv --kind default-rates", 8, {"2001 B": 0.02}, "'defaults' over 'obligors'"),
    ("read fiscal_years.csv --unit percent", 8, {"2005": 0.0211}, "'2004-05' is 2005"),
    ("read two_sheets.xlsx --sheet 'Net charge-offs' --balances two_sheets.xlsx", 240, {"CRE 2020Q3": CRE[18]}, ""),
    ("read avg_balance.xlsx", 200, {"CRE 2020Q3": CRE[18]}, "over 'CRE Avg Balance'"),
    ("read nco_header.xlsx", 200, {"CRE 2020Q3": CRE[18]}, "net charge-offs"),
    ("read column_named_loans.csv --unit percent-annual", 8, {"Loans 2016Q1": 0.001075}, ""),
    ("read source_footer.csv --unit percent", 8, {"2016-01": 0.021}, "row 10"),
    ("read allowance_beside_loans.csv", 8, {"2022Q1": 0.0013}, "over 'Total loans'"),
    ("read spanish_thousands.csv --column value=#3 --column balance=#2", 8, {"2022Q1": 0.0013}, "one scale"),
    ("read fiscal_periods.parquet --unit fraction", 8, {"2021Q4": 0.0013}, "fiscal periods (Q-SEP)"),
    ("read own_blocks_like_qbp.csv", 24, {"Total 2022Q1": 0.0013}, "periods across"),
    ("read bde_layout.csv --unit percent", 8, {"2022Q1": 0.0013}, "starts in 2022Q1"),
    ("read total_recoveries_last_row.csv --basis net", 8, {"2022Q1": 0.00104}, "net charge-offs"),
    ("read year_to_date_spelt_out.csv", 6, {"2021Q2": 30 / 18000, "2022Q1": 30 / 18000}, "year-to-date"),
    (
        "read long_table_of_bad_loans.csv --column series=bank --column value=npl_ratio --unit percent",
        16,
        {},
        "not a flow of losses",
    ),
]
REFUSED = [
    ("read three_year_matrix.csv --kind matrices", "says 'three-year transition'"),
    ("basel turnover_in_euros.csv --regime basel2", "--multiplier turnover_eur_m=1e-6"),
    ("matrices two_agencies.csv", "--where 'Rating Agency Name=Agency One'"),
    ("read counts_then_rates.csv --kind matrices", "holds 2 tables"),
]


def arguments(command):
    return [
        case(word) if word.endswith((".csv", ".xlsx", ".zip", ".parquet")) else word for word in shlex.split(command)
    ]


@pytest.mark.parametrize(("command", "rows", "figures", "noted"), READ, ids=[each[0] for each in READ])
def test_a_case_is_read(cli, command, rows, figures, noted):
    outcome = cli(*arguments(command), "--format", "csv")
    assert outcome.code == 0 and noted in outcome.err, outcome.err
    table = pd.read_csv(io.StringIO(outcome.out), dtype=str)
    labels = table.filter(["series", "period", "year", "rating", "from", "to", "asset_class"]).fillna("")
    names = " " + labels.agg(" ".join, axis=1)
    assert len(table) == rows
    for name, expected in figures.items():
        (value,) = (
            table[names.str.endswith(f" {name}")]
            .filter(regex="^(rate|probability|default_rate|risk_weight)$")
            .iloc[:, 0]
        )
        assert float(value) == pytest.approx(expected, abs=1e-6), name


@pytest.mark.parametrize(("command", "words"), REFUSED)
def test_a_case_is_refused_with_its_cause(cli, command, words):
    outcome = cli(*arguments(command))
    assert outcome.code == 2 and words in outcome.err


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("backslash", "single quotes"),
        ("backslash_r", "single quotes"),
        ("smart", "curly quotes"),
        ("name_with_space", 'no space; write "Retail-book"'),
    ],
)
def test_a_slip_in_a_config_is_named(name, words):
    with pytest.raises(InputError, match=words):
        load_settings(case(f"{name}.toml"))


def test_banks_alone_take_the_series_that_the_stress_command_takes(cli, tmp_path):
    manifest = run_directly(case("banks_only.toml"), tmp_path / "s")
    expected = cli.frame("stress", "sample:synthetic_banks.csv")["erw_car"]
    assert table_of(tmp_path / "s", manifest, "stress")["erw_car"].tolist() == pytest.approx(expected, nan_ok=True)
    assert any("no [[rates]]" in entry["message"] for entry in manifest["notes"])


@pytest.mark.slow
def test_a_quick_refusal_exits_2(tmp_path):
    asked = ("read", case("abort_on_exit.csv"), "--unit", "percent")
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda _: spawn(*asked, cwd=tmp_path).code, range(12))) == {2}
