"""The FDIC's Quarterly Banking Profile workbook. Every figure in the synthetic workbooks is invented."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from support import quarters, raw, shared

from cyclecap import InputError, ReadOptions, read_rates
from cyclecap.config.load import load_settings
from cyclecap.notes import collect_notes
from cyclecap.tasks.ingest import _rates

SAMPLE = "sample:fdic_industry_losses.csv"
TITLES = {
    "mortgages": "Real Estate Loans Secured by 1-4 Family Residential Properties",
    "business": "Commercial & Industrial Loans to U.S. Addressees",
    "credit_cards": "Credit Cards",
    "individuals": "Other Loans to Individuals",
    "rest": "All Other Loans",
    "lease": "Lease Financing Receivables",
    "construction": "Construction and Development Loans",
    "commercial_real_estate": "Real Estate Loans Secured by Nonfarm Nonresidential Properties",
    "multifamily": "Real Estate Loans Secured by Multifamily Residential Properties",
    "farmland": "Real Estate Loans Secured by Farmland",
    "agriculture": "Agricultural Production Loans",
    "all_loans": "Total Loans & Leases",
}
REAL_ESTATE = {"mortgages", "construction", "commercial_real_estate", "multifamily", "farmland"}
LOOKALIKES = ["Commercial & Industrial Loans", "Commercial & Industrial Loans to Non-U.S. Addressees"]
BLOCKS = ["Credit Cards", *sorted({*TITLES.values(), *LOOKALIKES} - {"Credit Cards"})]
# Places in `sheet_rows()`, from 0. Credit cards come first, and the quarters 1990Q3 to 1991Q4 are in columns D to I.
HEADER, TITLE, LOANS, CHARGE_OFFS, RECOVERIES, NEXT_TITLE = 3, 4, 6, 8, 9, 13


def amounts(title, count):
    """Charge-offs, recoveries and loans that differ by block and quarter."""
    block, time = BLOCKS.index(title), np.arange(count)
    return 10.5 + block + time, 1.25 + time / 2, 1000.0 + 100 * block + 10 * time


def sheet_rows(count=6, blocks=BLOCKS):
    header = ["", "", "", *quarters(count, "1990Q3")]
    rows = [[], [""] * 5 + ["QUARTERLY LOAN PORTFOLIO PERFORMANCE INDICATORS"], [], header]
    for title in blocks:
        gross, recoveries, loans = amounts(title, count)
        rows += [
            ["", title],
            ["", "30-89 days past due", "", *loans / 50],
            ["", "Total outstanding", "", *loans],
            [],
            ["", "Total charge-offs", "", *gross],
            ["", "Total recoveries", "", *recoveries],
            ["", "Net charge-offs", "", *gross - recoveries],
            ["", "Average outstanding", "", *loans - 5],
            [],
        ]
    return [
        *rows,
        list(header),
        ["", "Composition of Quarterly Net Charge-Offs"],
        ["", "Credit cards", "", *[0.5] * count],
    ]


def workbook(rows, **more_sheets):
    other = [["", "", *quarters(6)], ["", "Total assets", *range(6)]]
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        for name, content in {"Balance Sheet": other, "Loan Performance": rows, **more_sheets}.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(content):
                sheet.write_row(at, 0, row)
    return raw(out.getvalue(), "download.bin")


def as_text(rows):
    out = io.StringIO()
    csv.writer(out).writerows(rows)
    return out.getvalue()


def read(file, **arguments):
    with collect_notes() as notes:
        return read_rates(file, **arguments), "\n".join(map(str, notes))


def expected(count=6, basis="gross"):
    frames = []
    for name, title in TITLES.items():
        gross, recoveries, loans = amounts(title, count)
        rates = (gross - recoveries if basis == "net" else gross) / loans
        frame = pd.DataFrame({"series": name, "period": quarters(count, "1990Q3"), "rate": rates, "adjusted": False})
        frames.append(frame[2:] if name in REAL_ESTATE else frame)
    return pd.concat(frames, ignore_index=True)


def changed(row, column, *values):
    rows = sheet_rows()
    rows[row][column : column + len(values)] = values
    return rows


def inserted(at, *new):
    rows = sheet_rows()
    return [*rows[:at], *new, *rows[at:]]


@pytest.mark.parametrize("basis", [None, "gross", "net"])
def test_gives_the_twelve_series(basis):
    rates, notes = read(workbook(sheet_rows()), basis=basis)
    pd.testing.assert_frame_equal(rates, expected(basis=basis))
    assert list(rates["series"].unique()) == list(read(SAMPLE)[0]["series"].unique())
    assert f"Quarterly Banking Profile; rates are {basis or 'gross'} charge-offs" in notes
    assert "mortgages: starts in 1991Q1; earlier quarters were left out" in notes
    assert "read sheet 'Loan Performance' and left out the others" in notes
    assert "footers" not in notes


def test_a_later_release_with_more_quarters_and_everything_moved():
    rows = sheet_rows(40, BLOCKS[::-1])
    rows[LOANS], rows[RECOVERIES] = rows[RECOVERIES], rows[LOANS]
    rows.insert(LOANS, ["", "A new item", "", *range(40)])
    rows = [[]] * 150 + [["", "", *row] for row in rows]
    rows = [[cell.upper().replace("&", "AND") if isinstance(cell, str) else cell for cell in row] for row in rows]
    pd.testing.assert_frame_equal(read(workbook([], Renamed=rows), basis="net")[0], expected(40, "net"))


@pytest.mark.parametrize(
    "file",
    [
        pytest.param(lambda rows: raw(as_text(rows)), id="saved as CSV"),
        pytest.param(lambda rows: workbook([row[1:] for row in rows]), id="no margin"),
        pytest.param(lambda rows: workbook([row[:3] + row[:2:-1] for row in rows]), id="newest first"),
        pytest.param(lambda rows: workbook(inserted(NEXT_TITLE, rows[HEADER])), id="quarters repeated"),
        pytest.param(lambda rows: workbook(changed(LOANS - 1, 3, *[""] * 6)), id="unused row empty"),
        pytest.param(lambda rows: workbook(changed(-1, 3, *["N/A"] * 6)), id="summary row empty"),
    ],
)
def test_other_forms_read_the_same(file):
    pd.testing.assert_frame_equal(read(file(sheet_rows()))[0], expected())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            changed(TITLE, 1, "Credit Card"),
            "column B: no block is titled 'Credit Cards' (the nearest is 'Credit Card' in row 5)",
        ),
        (sheet_rows(blocks=["Credit Cards", *BLOCKS]), "rows 5, 14: more than one block is titled 'Credit Cards'"),
        (changed(LOANS, 1, "Loans"), "rows 5 to 13: the block 'Credit Cards' has no row 'Total outstanding'"),
        (changed(RECOVERIES, 1, ""), "rows 5 to 13: the block 'Credit Cards' has no row 'Total recoveries'"),
        (changed(RECOVERIES, 1, "Total charge-offs"), "rows 9, 10: the block 'Credit Cards' has more than one row"),
        (changed(NEXT_TITLE, 1, ""), "rows 9, 18: the block 'Credit Cards' has more than one row"),
        (changed(HEADER, 3, *[""] * 6), "row 7: no row of quarters"),
        (changed(HEADER, 8, ""), "cell I4: no quarter heads this column"),
        (changed(HEADER, 8, "1991Q3"), "cell I4 (the row of quarters): '1991Q3' is a quarter that an earlier column"),
        (changed(HEADER, 8, "1991Q5"), "cell I4 (the row of quarters): '1991Q5' is not a period"),
        (
            changed(HEADER, 3, *[f"1991-0{n}" for n in range(4, 10)]),
            "cell D4 (the row of quarters): the periods are not",
        ),
        (inserted(NEXT_TITLE, ["", "", "", *quarters(6)]), "rows 4, 14: the two rows of quarters differ"),
        (changed(LOANS, 5, "#REF!"), "cell F7 ('Total outstanding' of 'Credit Cards'): '#REF!' is not a number"),
        (changed(LOANS, 5, -3), "cell F7 ('Total outstanding' of 'Credit Cards'): '-3' is a negative balance"),
        (changed(LOANS, 3, *[""] * 6), "row 7: 'Total outstanding' of 'Credit Cards' has no amounts"),
        (changed(CHARGE_OFFS, 5, "2%"), "cell F9 ('Total charge-offs' of 'Credit Cards'): '2%' is a percentage"),
        (changed(CHARGE_OFFS, 5, 5000), "cell F9 ('Total charge-offs' of 'Credit Cards'): '5000' gives a rate of 100%"),
        (changed(CHARGE_OFFS, 3, *[0] * 6), "rows 7, 9, 10: the block 'Credit Cards' has no quarter"),
        (
            changed(RECOVERIES, 3, *[-1] * 6),
            "cell D10 ('Total recoveries' of 'Credit Cards'): '-1' is negative, as most",
        ),
    ],
)
def test_refusals_name_file_place_and_cause(rows, message):
    with pytest.raises(InputError) as refusal:
        read(workbook(rows), basis="net")
    assert str(refusal.value).startswith(f"download.bin, sheet 'Loan Performance', {message}")


def test_text_cut_inside_a_needed_row_is_refused():
    text = as_text(sheet_rows()[: CHARGE_OFFS + 1])
    with pytest.raises(InputError, match="row 9: the last row is cut short"):
        read(raw(text[:-10]), series=["credit_cards"])


def test_only_the_rows_that_are_asked_for_are_needed():
    rows = sheet_rows(blocks=["Credit Cards"])
    del rows[RECOVERIES]
    rates, _ = read(workbook(rows), series=["credit_cards"], name="cards")
    assert rates.iloc[0].tolist() == ["cards", "1990Q3", 10.5 / 1000, False]


@pytest.mark.parametrize(
    ("rows", "count", "message"),
    [
        (changed(CHARGE_OFFS, 3, 0, 0, 7, 0, -1), 4, "credit_cards: starts in 1991Q1"),
        (changed(CHARGE_OFFS, 5, "N/A"), 5, "rows 7, 9: no value for 1991Q1"),
        (changed(LOANS, 5, 0), 5, "rows 7, 9: no value for 1991Q1"),
        (changed(HEADER, 9, "1992Q1"), 6, "no value for 1992Q1"),
        ([row[:5] + row[6:] for row in sheet_rows()], 5, "no value for 1991Q1"),
        (changed(LOANS, 9, "revised"), 6, "columns that no quarter heads were left out: J"),
    ],
)
def test_what_is_left_out_is_noted(rows, count, message):
    rates, notes = read(workbook(rows), series=["credit_cards"])
    assert len(rates) == count
    assert message in notes


def test_arguments_that_do_not_fit_the_workbook():
    file = workbook(sheet_rows())
    assert "the unit 'percent' was not used" in read(file, unit="percent")[1]
    with pytest.raises(InputError, match="leave out --balances"):
        read(file, balances=file)
    with pytest.raises(InputError, match="did you mean 'mortgages'"):
        read(file, series=["mortgage"])


def test_two_releases_in_one_workbook_need_a_choice():
    file = workbook(sheet_rows(), Later=sheet_rows(8))
    with pytest.raises(InputError, match="sheets Loan Performance, Later all hold the FDIC's loan performance"):
        read(file)
    pd.testing.assert_frame_equal(read(file, options=ReadOptions(sheet="Later"))[0], expected(8))


def test_a_copy_made_into_a_plain_table_is_read_as_one():
    rows = changed(RECOVERIES, 0, "mine")
    rates, notes = read(workbook(rows), unit="percent", series=["mine"], options=ReadOptions(sheet="Loan Performance"))
    assert rates.iloc[0].tolist() == ["mine", "1990Q3", 0.0125, False]
    assert "left out as footers" in notes


def test_the_command_and_a_config_read_it(cli, tmp_path):
    file = workbook(sheet_rows())
    (tmp_path / file.name).write_bytes(file.data)
    pd.testing.assert_frame_equal(cli.frame("read", file.name, "--basis", "net"), expected(basis="net"))
    (tmp_path / "c.toml").write_text(f'[[rates]]\nfile = "{file.name}"\nbasis = "net"\n')
    (source,) = load_settings(tmp_path / "c.toml").rates
    with collect_notes():
        pd.testing.assert_frame_equal(_rates({source.key: file}, source).rates, expected(basis="net"))


@pytest.mark.parametrize("basis", ["gross", "net"])
def test_the_real_workbook_gives_the_bundled_sample(basis):
    rates, notes = read(shared("data/fdic-qbp/qbp_time_series.xlsx"), basis=basis)
    # The sample rounds loans to $1 million, and its smallest balance is over $17,000 million.
    pd.testing.assert_frame_equal(rates, read(SAMPLE, basis=basis)[0], rtol=0.5 / 17_000, atol=1e-15)
    assert "gap" not in notes
