"""What a header, title or footer states of scale, unit and time is heeded, refused or questioned."""

import io

import numpy as np
import pandas as pd
import pytest
from support import quarters, raw

from cyclecap import InputError, ReadOptions, read_default_rates, read_exposures, read_matrices, read_rates
from cyclecap.io.parsing.files import RawFile
from cyclecap.io.readers.ratings.issuer_history import read_issuer_history
from cyclecap.notes import Kind, collect_notes

QUARTERS = list(quarters(8, "2016Q1"))
LOST = np.array([3, 1, 4, 1, 5, 9, 2, 6])
MATRIX = "From,BBB,BB,D\nBBB,70,22,8\nBB,25,55,20\n"


def ledger(header, labels=QUARTERS):
    return header + "\n" + "".join(f"{label},{lost},500\n" for label, lost in zip(labels, LOST, strict=True))


def read(reader, text, unit=None, **options):
    """The result, and the warnings that came with it."""
    with collect_notes() as notes:
        result = reader(raw(text), options=ReadOptions(**options), **({"unit": unit} if unit else {}))
    return result, " ".join(entry.message for entry in notes if entry.kind == Kind.SUSPECT)


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("q,Charge-offs (SEKm),Loans (SEKbn)", 1e-3),
        ("q,Charge-offs (TSEK),Loans (MSEK)", 1e-3),
        ("q,Charge-offs (Rs lakh),Loans (Rs crore)", 1e-2),
        ("q,Charge-offs (JPY million),Loans (JPY 100 million)", 1e-2),
        ("q,charge_offs_k,loans_mm", 1e-3),
        ("q,Net charge-offs (annualized),Average loans", 1 / 4),
        ("q,Net charge-offs (not annualized),Average loans", 1),
    ],
)
def test_stated_scales_and_annualised_amounts(header, factor):
    frame, warnings = read(read_rates, ledger(header))
    assert frame["rate"].tolist() == pytest.approx(LOST / 500 * factor)
    assert ("never at 0.01% a year" in warnings) if factor == 1e-3 else not warnings


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (ledger("q,Charge-offs (KZT thsd),Loans (KZT mlrd)"), {}, "taken to be one scale"),
        (ledger("q,Charge-offs,Loans") + "Note: charge-offs in thousands; loans in millions\n", {}, "despite 'Note"),
        ("Loans in millions\n" + ledger("q,Charge-offs,Loans"), {}, "despite 'Loans"),
        (ledger("q,Charge-offs ($000),Loans ($m)"), {"multiplier": {"balance": 1000}}, "not by the scale it states"),
        (ledger("q,Charge-offs (trailing 12 months),Loans"), {}, "trailing year"),
        ("year,Nonperforming loans (%)\n2001,1.5\n2002,2.5\n", {}, "not a flow of losses"),
    ],
)
def test_what_cannot_be_applied_is_questioned(text, options, words):
    assert words in read(read_rates, text, **options)[1]


@pytest.mark.parametrize(
    ("text", "unit", "first"),
    [
        ("q,Cards (% non-annualized)\n2016Q1,2\n2016Q2,3\n", None, 0.02),
        ("Rates in percent (not annualised)\nq,Cards\n2016Q1,2\n2016Q2,3\n", None, 0.02),
        ("Rates in basis points\nq,Cards\n2016Q1,20\n2016Q2,30\n", "percent", 0.002),
        ("Rates rose 5 bps\nq,Cards\n2016Q1,2\n2016Q2,3\n", "percent", 0.02),
    ],
)
def test_a_unit_in_a_header_or_title(text, unit, first):
    assert read(read_rates, text, unit)[0]["rate"][0] == pytest.approx(first)


def test_fiscal_years_in_a_column_of_their_own():
    text = ledger("Fiscal Year,Quarter,Charge-offs,Loans", [f"{2016 + at // 4},Q{at % 4 + 1}" for at in range(8)])
    assert read(read_rates, text, year_starts=10)[0]["period"].tolist() == list(quarters(8, "2015Q4"))
    with pytest.raises(InputError, match="--year-starts"):
        read(read_rates, text)
    months = "Fiscal Year,Month,Cards\n2016,Nov,1\n2016,Dec,2\n2016,Jan,3\n"
    frame, _ = read(read_rates, months, "percent", year_starts=11)
    assert frame["rate"].tolist() == [0.01, 0.02, 0.03] and frame["period"][0].startswith("2015")
    spanning = ledger("Period,Charge-offs,Loans", [f"Q{at % 4 + 1} {2016 + at // 4}-{17 + at // 4}" for at in range(8)])
    assert read(read_rates, spanning, year_starts=4)[0]["period"][0] == "2016Q2"


def test_an_earnings_supplement_with_quarters_across_or_with_yearly_sums():
    across = (
        f"$ in millions,{','.join(QUARTERS)}\nNet charge-offs,{','.join(map(str, LOST))}\nAverage loans{',500' * 8}\n"
    )
    with_sums = ledger("q,Charge-offs,Loans").replace("2017Q1", "FY2016,9,500\n2017Q1") + "FY2017,22,500\n"
    for text in (across, with_sums):
        assert read(read_rates, text)[0]["rate"].tolist() == pytest.approx(LOST / 500)


def test_recoveries_for_another_time_are_not_netted():
    text = "q,Charge-offs YTD,Recoveries QTD,Loans\n2016Q1,3,1,500\n2016Q2,5,1,500\n"
    roles = {"charge_offs": "#2", "recoveries": "#3", "balance": "#4"}
    with pytest.raises(InputError, match="do not cover the same time"):
        read_rates(raw(text), basis="net", options=ReadOptions(columns=roles))


@pytest.mark.parametrize("head", ["Default rates in basis points\nYear,BBB,BB", "Year,BBB (bps),BB (bps)"])
def test_default_rates_in_basis_points(head):
    frame, _ = read(read_default_rates, f"{head}\n2018,20,90\n2019,10,80\n")
    assert frame["default_rate"].tolist() == pytest.approx([0.002, 0.009, 0.001, 0.008])
    assert set(frame["rating"]) == {"BBB", "BB"}


def test_counts_of_defaults_are_no_rates():
    body = "Year,BBB,B\n2018,0,14\n2019,1,22\n"
    with pytest.raises(InputError, match="holds counts"):
        read(read_default_rates, f"Number of defaults by rating\n{body}")
    assert "could be counts" in read(read_default_rates, body)[1]
    assert not read(read_default_rates, body, "percent")[1]


@pytest.mark.parametrize(
    "title", ["3Y transition matrix", "Rates over 36 months", "36-month transition matrix", "Matrix 6M", "Horizon: 5"]
)
def test_a_matrix_of_another_horizon_is_refused(title):
    with pytest.raises(InputError, match="only one-year matrices"):
        read(read_matrices, f"{title}\n{MATRIX}")
    assert len(read(read_matrices, f"12-month transition matrix, loans over $6m\n{MATRIX}")[0]) == 6


def test_a_horizon_in_a_column_a_footer_or_a_sheets_name():
    by_horizon = "Horizon,From,BBB,D\n3,BBB,90,10\n1,BBB,98,2\n"
    with pytest.raises(InputError, match="not a horizon of one year"):
        read(read_matrices, by_horizon)
    assert read(read_matrices, by_horizon, where={"Horizon": "1"})[0]["probability"].tolist() == [0.98, 0.02]
    assert "footer says 'three-year" in read(read_matrices, f"{MATRIX}Note: three-year transition rates\n")[1]
    with pd.ExcelWriter(workbook := io.BytesIO()) as writer:
        for name, defaults in (("5-year", 10), ("1-year", 2)):
            frame = pd.DataFrame({"From": ["BBB"], "BBB": [100 - defaults], "D": [defaults]})
            frame.to_excel(writer, sheet_name=name, index=False)
    assert read_matrices(RawFile("m.xlsx", workbook.getvalue()))["probability"].tolist() == [0.98, 0.02]


def test_histories_that_mix_agencies_or_flag_defaults():
    rows = "a,2018-03-01,Baa2,{}\na,2019-05-01,BB,{}\n"
    with pytest.raises(InputError, match="several kinds or agencies"):
        read(read_issuer_history, "id,date,rating,Source\n" + rows.format("Moody's", "Fitch"))
    assert "mixes the ratings" in read(read_issuer_history, "id,date,rating,Source\n" + rows.format("feed", "typed"))[1]
    assert (
        "'default_flag' is not used"
        in read(read_issuer_history, "id,date,rating,default_flag\n" + rows.format(0, 1))[1]
    )


def test_units_of_exposures():
    text = "PD in percent\nasset_class,pd,lgd,Term (months)\ncorporate,0.5,0.45,18\n"
    frame, warnings = read(read_exposures, text, columns={"maturity_years": "Term (months)"})
    assert frame["maturity_years"].tolist() == [1.5] and "the title says percent" in warnings
