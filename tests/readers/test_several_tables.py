"""Charge-offs, recoveries and balances on a sheet each; default rates; and years in place of quarters."""

import io

import numpy as np
import pandas as pd
import pytest
from support import case, quarters, raw

from cyclecap import InputError, ReadOptions, read_rates, scenario_losses
from cyclecap.io.readers.economy import read_scenario
from cyclecap.io.readers.losses.rates import read_losses
from cyclecap.notes import collect_notes

PERIODS = pd.Index(quarters(4, "2022Q1"), name="Quarter")
GROSS, BACK, LOANS = (
    pd.DataFrame({"Autos": autos, "Boats": boats}, PERIODS)
    for autos, boats in (([30, 10, 0, 20], 8), ([10, 0, 5, 0], 2), ([1000, 1000, 2000, 2000], 400))
)


def workbook(**sheets):
    out = io.BytesIO()
    with pd.ExcelWriter(out, engine="openpyxl") as writer:
        for name, table in sheets.items():
            title, table = table if isinstance(table, tuple) else ("", table)
            table.to_excel(writer, sheet_name=name.replace("_", " "), startrow=2)
            writer.sheets[name.replace("_", " ")]["A1"] = title
    return raw(out.getvalue(), "book.xlsx")


def wide(rates):
    return rates.pivot(index="period", columns="series", values="rate").to_numpy()


@pytest.mark.parametrize(
    "more",
    [
        [],
        ["--sheet", "Gross Charge-offs"],
        ["--sheet", "Gross Charge-offs", "--balances", case("three_tabs.xlsx"), "--balances-sheet", "Balances"],
    ],
)
@pytest.mark.parametrize("basis", ["gross", "net"])
def test_three_tabs_read_as_one_sheet_does(cli, more, basis):
    tabs = cli.frame("read", case("three_tabs.xlsx"), "--basis", basis, *more).query("series != 'Total'")
    pd.testing.assert_frame_equal(tabs, cli.frame("read", case("merged_header.xlsx"), "--basis", basis))


@pytest.mark.parametrize(
    "laid_out",
    [
        lambda table: table,
        lambda table: table.T,
        lambda table: table.stack().rename_axis(["Quarter", "Segment"]).rename("Amount").reset_index(1),
    ],
    ids=["wide", "across", "long"],
)
def test_sheets_are_known_by_their_titles_and_matched_by_name_and_period(laid_out):
    file = workbook(
        Sheet1=("Loans outstanding ($000)", laid_out(LOANS.iloc[::-1, ::-1])),
        Sheet2=("Write-offs by product ($)", laid_out(1000 * GROSS)),
        Sheet3=("Recoveries ($)", laid_out(1000 * BACK)),
    )
    rates, balances = read_losses(file, basis="net")
    assert wide(rates) == pytest.approx(((GROSS - BACK) / LOANS).to_numpy())
    assert balances.groupby("series")["balance"].last().to_dict() == {"Autos": 2e6, "Boats": 4e5}


def test_a_sheet_of_net_charge_offs_is_not_netted_again():
    file = workbook(Net_charge_offs=GROSS - BACK, Recoveries=BACK, Balances=LOANS)
    assert wide(read_rates(file, basis="net")) == pytest.approx(((GROSS - BACK) / LOANS).to_numpy())
    with pytest.raises(InputError, match="gross ones cannot be read; give --basis net"):
        read_rates(file, basis="gross")


@pytest.mark.parametrize(
    ("file", "more", "cause"),
    [
        (workbook(Charge_offs=GROSS, Balances=LOANS), {}, "no sheet beside it is named Recoveries"),
        (
            workbook(Charge_offs=GROSS, Recoveries=BACK[["Autos"]], Balances=LOANS),
            {},
            "no column of recoveries for 'Boats'",
        ),
        (workbook(Charge_offs=GROSS, Recoveries=-BACK, Balances=LOANS), {}, "--multiplier recoveries=-1"),
        (workbook(Charge_offs=("YTD", GROSS), Recoveries=BACK, Balances=LOANS), {}, "is for the year to date"),
        (raw(GROSS.to_csv(), "gross_charge_offs.csv"), {"balances": raw(LOANS.to_csv())}, "net ones cannot be read"),
        (raw("quarter,Gross rate\n2022Q1,1\n2022Q2,2\n"), {"unit": "percent"}, "holds gross rates"),
    ],
)
def test_net_never_returns_gross(file, more, cause):
    with pytest.raises(InputError, match=cause):
        read_rates(file, basis="net", **more)


def test_the_advised_multiplier_turns_a_sheets_signs():
    file = workbook(Charge_offs=GROSS, Recoveries=-BACK, Balances=LOANS)
    rates = read_rates(file, basis="net", options=ReadOptions(multiplier={"recoveries": -1}))
    assert wide(rates) == pytest.approx(((GROSS - BACK) / LOANS).to_numpy())


def test_loans_without_charge_offs_are_not_left_out_in_silence():
    with collect_notes() as notes:
        read_rates(workbook(Charge_offs=GROSS, Balances=LOANS.assign(Towns=50, Total=1450)))
    assert [note.message for note in notes if note.kind == "gap"] == [
        "balances without charge-offs are left out: Towns"
    ]


@pytest.mark.parametrize(
    ("header", "name", "is_doubted"),
    [
        ("Mortgage default rate", "f.csv", True),
        ("pd_cards", "f.csv", True),
        ("Taux de défaut", "f.csv", True),
        ("cards", "tasas_default.csv", True),
        ("cards", "default.csv", False),
        ("Default loss rate", "f.csv", False),
        ("Charge-offs", "default_rates.csv", False),
        ("updates", "f.csv", False),
    ],
)
def test_a_default_rate_without_an_lgd_is_questioned(header, name, is_doubted):
    with collect_notes() as notes:
        read_rates(raw(f"quarter,{header}\n2022Q1,1\n2022Q2,2\n", name), unit="percent")
    assert any(note.kind == "suspect" and "--lgd" in note.message for note in notes) == is_doubted


def test_losses_are_the_default_rate_times_the_lgd(cli):
    read = ["read", case("tasas_default.csv"), "--unit", "percent-annual"]
    plain, losses = cli.frame(*read), cli.frame(*read, "--lgd", "45", "--lgd", "Hipotecas=20")
    assert (losses["rate"] / plain["rate"]).tolist() == pytest.approx(
        np.where(plain["series"] == "Hipotecas", 0.2, 0.45)
    )
    assert "Pymes, Consumo: seems to be a default rate" in cli(*read, "--lgd", "Hipotecas=20").err
    assert "--lgd is in percent" in cli(*read, "--lgd", "0.45").err
    assert "which is no series" in cli(*read, "--lgd", "Hipoteca=20").err


def test_years_become_quarters_on_straight_lines():
    path = read_scenario(case("annual_scenario.csv"))
    assert path.before.tolist() == [10.5, 100, 100] and len(path.levels) == 12 and path.first == 4 * 2026
    assert path.levels[[1, 3, 4], 1].tolist() == [97, 94, 92]
    with pytest.warns(match="year-end levels, joined by straight lines"):
        assert scenario_losses(case("annual_scenario.csv"))["period"].iloc[0] == "2026Q1"


def test_years_without_a_starting_row_are_refused():
    years = "year,unemployment\n" + "".join(f"{year},9\n" for year in range(2026, 2031))
    with pytest.raises(InputError, match="add a row of today's levels for 2025"):
        scenario_losses(raw(years))
    assert scenario_losses(raw(years.replace("\n", "\n2025,5\n", 1)))["loss"].max() > 0.01
