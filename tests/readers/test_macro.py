"""Files of macroeconomic scenarios and histories."""

import numpy as np
import pandas as pd
import pytest
from support import quarters, raw, shared

from cyclecap import InputError, ReadOptions
from cyclecap.io.readers.economy import read_economy, read_scenario
from cyclecap.notes import collect_notes

FED_HEADER = (
    "Scenario Name,Date,Real GDP growth,Unemployment rate,House Price Index (Level),"
    "Commercial Real Estate Price Index (Level)\n"
)
OWN_HEADER = "quarter,unemployment,house_prices,commercial_property_prices\n"
Q1_2026 = 2026 * 4


@pytest.mark.parametrize(
    "content",
    [
        FED_HEADER + "Made Up,2026 Q1,-1,5.5,300.5,280\nMade Up,2026 Q2,-2,6.5,290,270\n",
        FED_HEADER.replace("(", "（").replace(")", "）")
        + "Made\xa0Up,2026 Q1,-1,5.5,300.5,280\nMade Up,2026 Q2,-2,6.5,290,270\n",
        OWN_HEADER + "2026Q2,6.5,290,270\n2026Q1,5.5,300.5,280\n",
        "My path\n\nDate;CRE prices;Unemployment (%);HPI\n31.03.2026;280;5,5%;300,5\n30.06.2026;270;6,5%;290\n",
        (OWN_HEADER + "2026Q1,5.5,300.5,280\n2026Q2,6.5,290,270\n").encode("utf-16"),
    ],
    ids=["fed", "wide-characters", "newest-first", "spreadsheet", "utf-16"],
)
def test_a_scenario_as_people_save_it(content):
    path = read_scenario(raw(content))
    assert (path.first, path.before) == (Q1_2026, None)
    assert path.levels.tolist() == [[5.5, 300.5, 280], [6.5, 290, 270]]


def test_quarter_0_and_actual_rows_give_the_starting_levels():
    counted = read_scenario(raw("quarter,house_prices\n1,90\n0,100\n2,80\n"))
    assert counted.first is None and counted.before[1] == 100
    np.testing.assert_array_equal(counted.levels, [[np.nan, 90, np.nan], [np.nan, 80, np.nan]])
    dated = read_scenario(raw(FED_HEADER + "Actual,2025 Q3,1,4,9,9\nActual,2025 Q4,1,5,8,8\nBad,2026 Q1,1,6,7,7\n"))
    assert (dated.first, dated.before.tolist(), dated.levels.tolist()) == (Q1_2026, [5, 8, 8], [[6, 7, 7]])


def test_a_history_notes_what_it_leaves_out():
    rows = "Actual,2025 Q2,1,4,,9\nActual,2025 Q3,1,4,9,9\nActual,2025 Q4,1,5,8,8\nBad,2026 Q1,1,6,7,7\n"
    with collect_notes() as notes:
        history = read_economy(raw(FED_HEADER + rows))
    assert (history.first, history.levels.tolist()) == (Q1_2026 - 2, [[4, 9, 9], [5, 8, 8]])
    assert all(left_out in " ".join(map(str, notes)) for left_out in ("'Bad'", "Real GDP growth", "2025Q2"))


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (read_scenario, "quarter,gdp_growth\n1,-2\n", "found no table with .* any of unemployment"),
        (read_scenario, "quarter,unemployment\n1,5\n2,0.06\n", "row 3, column 'unemployment': '0.06' .* percent"),
        (read_scenario, "quarter,house_prices\n1,-5\n", "row 2, column 'house_prices': .* not changes"),
        (read_scenario, "quarter,house_prices (%)\n1,5\n", "row 2, .* not changes"),
        (read_scenario, "quarter,unemployment\n1,5\n2,\n3,6\n", "row 3, column 'unemployment': an empty cell"),
        (read_scenario, "quarter,unemployment\n1,\n2,\n", "has no values for unemployment"),
        (read_scenario, "quarter,unemployment\n2026Q1,5\n2026Q3,6\n", "row 3: quarter 2026Q2 is missing"),
        (read_scenario, "quarter,unemployment\n1,5\n1,6\n", "row 3: duplicate quarter 1, also in row 2"),
        (read_scenario, "quarter,unemployment\n2,5\n3,6\n", "must start at 0 or 1, not 2"),
        (read_scenario, "date,unemployment\n2026-01,5\n2026-02,6\n", "row 2, column 'date': the rows are months"),
        (read_scenario, "quarter,unemployment,UNRATE\n1,5,6\n", "are one variable"),
        (read_scenario, "scenario,quarter,unemployment\na,1,5\nb,1,6\n", "holds the scenarios 'a', 'b'"),
        (read_scenario, FED_HEADER + "Actual,2025 Q4,1,5,8,8\n", "give it as --history"),
        (read_scenario, FED_HEADER + "Bad,2025 Q3,1,5,8,8\nActual,2025 Q4,1,5,8,8\n", "row 3, .* follows the"),
        (read_economy, FED_HEADER + "Bad,2026 Q1,1,5,8,8\n", "holds the scenario 'Bad'"),
        (read_economy, "quarter,unemployment\n2025Q4,5\n", "needs the column 'house_prices'"),
        (read_economy, OWN_HEADER + "1,5,8,8\n", "a history needs dates"),
        (read_economy, OWN_HEADER + "2025Q1,5,8,8\n2025Q2,5,,8\n2025Q3,5,8,8\n", "row 3, column 'house_prices'.* gap"),
    ],
)
def test_a_refusal_names_the_file_the_place_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"^file.csv.*{cause}"):
        read(raw(content))


def test_a_sheet_can_be_chosen(tmp_path):
    with pd.ExcelWriter(tmp_path / "paths.xlsx") as book:
        for name, rate in (("mild", 5), ("bad", 9)):
            pd.DataFrame({"quarter": quarters(2), "unemployment": rate}).to_excel(book, sheet_name=name, index=False)
    assert read_scenario(tmp_path / "paths.xlsx", options=ReadOptions(sheet="bad")).levels[:, 0].tolist() == [9, 9]


@pytest.mark.parametrize(
    ("read", "name"),
    [
        (read_economy, "Historic"),
        (read_scenario, "Supervisory_Baseline"),
        (read_scenario, "Supervisory_Severely_Adverse"),
    ],
)
def test_the_federal_reserves_files_as_published(read, name):
    file = shared(f"data/fed-stress/2026_Final_{name}_Domestic.csv")
    plain, path = pd.read_csv(file), read(file)
    assert path.first == (1976 * 4 if name == "Historic" else Q1_2026)
    np.testing.assert_array_equal(path.levels, plain.filter(regex="Unemployment|Price Index"))
