import datetime as dt
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from support import CARDS, raw, shared

import cyclecap
from cyclecap import InputError, ReadOptions
from cyclecap.notes import collect_notes

PERIODS = ["1991Q1", "1991Q2", "1991Q3", "1991Q4", "1992Q1"]
VALUES = [0.5, 1.25, -0.02, 2.0, 0.75]
DATES = [pd.Period(period).end_time for period in PERIODS]
FRAME = pd.DataFrame({"quarter": PERIODS, "café": VALUES})
CLEAN = FRAME.to_csv(index=False)


def spelt(labels):
    return FRAME.assign(quarter=labels).to_csv(index=False)


def workbook(percent=False, sheets=1):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        book.add_worksheet("Read me").write(0, 0, "Quarterly losses")
        for _ in range(sheets):
            sheet = book.add_worksheet()
            sheet.write_row(2, 1, ["date", "café"])
            for row, (date, value) in enumerate(zip(DATES, VALUES, strict=True), 3):
                sheet.write_datetime(
                    row, 1, dt.datetime(date.year, date.month, date.day), book.add_format({"num_format": "d mmm yy"})
                )
                sheet.write(
                    row,
                    2,
                    value / 100 if percent else value,
                    book.add_format({"num_format": "0.00%" if percent else "0.00"}),
                )
    return out.getvalue()


FORMS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons and decimal commas": "sep=;\n" + FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "percent signs": FRAME.assign(café=[f"{value} %" for value in VALUES]).to_csv(index=False),
    "brackets": CLEAN.replace("-0.02", "(0.02)"),
    "title, blanks and footer": "Losses, by quarter\nPrinted,2024-01-05\n\n"
    + CLEAN.replace("1991Q3", "\n,\n1991Q3")
    + "\nSource: our books\nTotal,4.48\n",
    "units row": CLEAN.replace("café\n", "café\n,percent\n"),
    "newest first": FRAME[::-1].to_csv(index=False),
    "unrelated columns": FRAME.assign(comment="checked, twice", id=range(5)).to_csv(),
    "long": FRAME.melt("quarter", var_name="series", value_name="rate").to_csv(index=False),
    "across": FRAME.set_index("quarter").T.to_csv(),
    "year and quarter": FRAME.assign(year=[p[:4] for p in PERIODS], quarter=[p[-1] for p in PERIODS]).to_csv(
        index=False
    ),
    **{
        form: spelt([form.format(y=p[:4], q=p[-1]) for p in PERIODS])
        for form in ("Q{q} {y}", "{y}:{q}", "{y}-q{q}", "{q}Q{y}")
    },
    **{
        form: spelt([f"{date:{form}}" for date in DATES])
        for form in ("%m/%Y", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%Y%m%d", "%b-%y", "%B %d, %Y")
    },
    "first days, day first": spelt([f"{pd.Period(p).start_time:%d/%m/%Y}" for p in PERIODS]),
    "xlsx": workbook(),
    "xlsx with percent cells": workbook(percent=True),
    "parquet": FRAME.to_parquet(),
    "parquet with a period index": FRAME.set_index(pd.PeriodIndex(PERIODS, freq="Q"))[["café"]].to_parquet(),
    **{f"json {orient}": FRAME.to_json(orient=orient) for orient in ("records", "columns", "split", "table")},
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json lists": json.dumps(FRAME.to_dict("list")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rates(form):
    rates = cyclecap.read_rates(raw(FORMS[form]), unit="percent-annual")
    assert rates["period"].tolist() == PERIODS and set(rates["series"]) == {"café"}
    np.testing.assert_allclose(rates["rate"], np.array(VALUES) / 400, rtol=1e-14)


@pytest.mark.parametrize(
    ("content", "unit", "named"),
    [
        (CLEAN, None, "--unit"),
        (FORMS["percent signs"], None, "--unit"),
        (CLEAN, "fraction", "row 3, column 'café': '1.25' gives a rate of 100% or more"),
        (CLEAN + "1991Q2,3\n", "percent", "row 7: duplicate period 1991Q2, also in row 3"),
        (CLEAN.replace("2.0", "2.O"), "percent", "row 5, column 'café': '2.O' is not a number"),
        (CLEAN.replace("2.0", "2,0"), "percent", "row 5: more fields"),
        (CLEAN.replace("2.0", '"2,5"'), "percent", "decimal mark"),
        (CLEAN.replace("1991Q3", "1991Q5"), "percent", "row 4"),
        (CLEAN.replace("1991Q3", '"1991Q3'), "percent", "row 4"),
        (CLEAN + "1992Q", "percent", "row 7: the last row is cut short"),
        ("q;x\n1991Q1;1,250\n1991Q2;1,500\n", "percent", "--decimal"),
        ("d,x\n01/02/2001,1\n01/02/2002,1\n01/02/2003,1\n", "percent", "--date-order"),
        ("d,x\n2001-01-01,1\n2001-07-01,1\n2002-01-01,1\n", "percent", "not a month, a quarter or a year apart"),
        ("q,x,x\n1991Q1,1,2\n1991Q2,1,2\n", "percent", "'x' twice"),
        ("1991Q1,1\n1991Q2,2\n", "percent", "no header"),
        ("", "percent", "empty"),
        ("<html><body>Sign in</body></html>", "percent", "HTML"),
        (workbook(sheets=2), "percent", "--sheet"),
        (workbook()[:900], "percent", "not a readable Excel workbook"),
        (FRAME.to_parquet()[:-20], "percent", "not a readable Parquet"),
        ('[{"quarter": "1991Q1",', "percent", "not valid JSON"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_file_and_the_cause(content, unit, named):
    with pytest.raises(InputError) as error:
        cyclecap.read_rates(raw(content), unit=unit)
    assert "file.csv" in str(error.value) and named in str(error.value)


def test_options_settle_what_is_ambiguous():
    assert (
        cyclecap.read_rates(raw("q;x\n1991Q1;1,250\n1991Q2;1,500\n"), unit="percent", options=ReadOptions(decimal=","))[
            "rate"
        ][0]
        == 0.0125
    )
    assert len(cyclecap.read_rates(raw(workbook(sheets=2)), unit="percent", options=ReadOptions(sheet="Sheet3"))) == 5


def test_a_gap_is_named_with_its_rows():
    with collect_notes() as notes:
        cyclecap.read_rates(raw(CLEAN.replace("-0.02", "n/a")), unit="percent")
    assert "1991Q3 (between rows 3 and 5)" in notes[0].message


@pytest.mark.parametrize(
    ("labels", "rate"), [(["1991-11", "1991-12", "1992-01"], 0.001), (["1991", "1992", "1993"], 0.012)]
)
def test_annualised_percent_follows_the_frequency(labels, rate):
    rates = cyclecap.read_rates(raw("t,x\n" + "".join(f"{label},1.2\n" for label in labels)), unit="percent-annual")
    assert rates["period"].tolist() == labels and rates["rate"][0] == pytest.approx(rate)


def test_amounts_become_rates():
    assert cyclecap.read_rates(CARDS)["rate"][0] == 212431 / 46520512
    assert cyclecap.read_rates(CARDS, basis="net")["rate"][0] == (212431 - 58126) / 46520512
    long = 'bank,quarter,Charge-offs,Balance\nb,1991Q1,"1,000","2,000,000"\n'
    long += "b,1991Q2,5,100\nTotal,1991Q1,1,4\nTotal,1991Q2,1,2\n"
    assert cyclecap.read_rates(raw(long))["rate"].tolist() == [0.0005, 0.05, 0.25, 0.5]


def test_publishers_files_state_their_own_unit():
    rates = cyclecap.read_rates(raw("observation_date,CORCCACBS\n1991-01-01,4.0\n1991-04-01,.\n1991-07-01,2.0\n"))
    assert rates[["rate", "adjusted"]].to_numpy().tolist() == [[0.01, True], [0.005, True]]
    head = (
        '"Series Description","Charge-off rate on all '
        'loans"\n"Unit:","Percentage"\n"Multiplier:","1"\n"Currency:","NA"\n"Unique Identifier: ","X/Y"\n'
    )
    assert cyclecap.read_rates(raw(head + '"Time Period","Y"\n1991Q1,2\n1991Q2,4\n'))["rate"].tolist() == [0.005, 0.01]


def test_size_limits_refuse_before_reading(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    with (
        zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sheet1.xml", "w") as member,
    ):
        for _ in range(513):
            member.write(bytes(2**20))
    with xlsxwriter.Workbook(tmp_path / "sparse.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 16383, 1)
        sheet.write(1048575, 0, 1)
    for name in ("big.csv", "bomb.xlsx", "sparse.xlsx"):
        with pytest.raises(InputError, match="the limit of"):
            cyclecap.read_rates(tmp_path / name, unit="percent")


@pytest.mark.parametrize("seed", range(3))
def test_mangled_files_are_read_or_refused_but_never_crash(seed):
    rng, outcomes = np.random.default_rng(seed), set()
    for form in FORMS.values():
        data = bytearray(raw(form).data)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(data))
            data[at : at + rng.integers(3)] = rng.choice([b",", b'"', b"\n", b"9", b"-", b"\xff", b";", b""])
        try:
            outcomes.add(len(cyclecap.read_rates(raw(bytes(data)), unit="percent")) > 0)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_the_federal_reserves_files():
    file = shared("data/fed/chargeoff_rates_all_banks.csv")
    rates, theirs = cyclecap.read_rates(file), pd.read_csv(file, skiprows=5, index_col=0)
    np.testing.assert_allclose(400 * rates.pivot(index="period", columns="series", values="rate")[list(theirs)], theirs)
    assert rates.groupby("series")["adjusted"].first().sum() == 11
    losses, loans = shared("data/fed/net_chargeoffs_all_banks.csv"), shared("data/fed/average_loans_all_banks.csv")
    derived = cyclecap.read_rates(losses, balances=loans).pivot(index="period", columns="series", values="rate")
    dollars, balances = (pd.read_csv(name, skiprows=5, index_col=0) for name in (losses, loans))
    published = theirs.iloc[:, 11:].where(balances.notna().to_numpy())  # the balances of leases start two years late
    np.testing.assert_allclose(400 * derived[list(dollars)], published, atol=0.015)
    with pytest.raises(InputError, match="holds amounts"):
        cyclecap.read_rates(loans, unit="percent")


@pytest.mark.parametrize(
    "name", ["CORCCACBS.xls", "CORSFRMACBS.xls", "CORBLACBN.csv", "DRCCLACBS_2026.csv", "DRBLACBS_2024.csv"]
)
@pytest.mark.filterwarnings("ignore:The xlrd engine")
def test_freds_files(name):
    file = shared(f"data/fred/{name}")
    theirs = pd.read_csv(file, parse_dates=[0]) if name.endswith("csv") else pd.read_excel(file, skiprows=10)
    with collect_notes() as notes:
        rates = cyclecap.read_rates(file)
    assert rates["period"].tolist() == theirs.iloc[:, 0].dt.to_period("Q").astype(str).tolist()
    np.testing.assert_allclose(rates["rate"] * (100 if name.startswith("DR") else 400), theirs.iloc[:, 1])
    assert any("delinquency" in entry.message for entry in notes) == name.startswith("DR")
