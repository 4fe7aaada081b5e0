"""Call reports: a synthetic bank's, in each form in which they come; and the real ones beside the FDIC's rows."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import run_directly, shared, table_of

from cyclecap.exceptions import InputError
from cyclecap.io.readers.banks import bulk_files
from cyclecap.io.readers.banks.bank_rows import read_bank_rows
from cyclecap.notes import collect_notes

QUARTERS = pd.period_range("2023Q1", "2025Q4", freq="Q")
ZEROS = {
    "RCCI": "RCON1420 RCON1590 RCON1460 RCONF161 RCONB538 RCONB539 RCONK207 RCON2165 RCON5368",
    "RIBI": "5411 C234 C235 5412 C217 C218 C891 C892 C894 C895 C897 C896 C898 3588 3589 3584 3585 4266 4267 B514 B515 "
    "K129 K205 K133 K206",
}


def filed(quarter):
    """Each schedule's items, in thousands. Every quarter loses 90 on construction and a net 30 on business loans."""
    so_far = quarter.quarter
    loans = {"RCON1797": 10_000, "RCON5367": 90_000, "RCONF158": 20_000, "RCONF159": 40_000, "RCONF160": 100_000}
    loans |= {"RCON1766": 80_000, "RCONK137": 10_000, "RCON2122": 360_000}
    flows = {"RIADC893": 90, "RIAD4638": 50, "RIAD4608": 20, "RIAD4635": 145, "RIAD4605": 20}
    income = {"RIAD4107": 6000, "RIAD4073": 2000, "RIAD4079": 500, "RIAD4093": 2500, "RIAD4340": 1400, "RIAD4230": 150}
    return {
        "RC": {"RCON2170": 500_000, "RCON3123": 5000, "RCON3210": 56_000},
        "RCCI": dict.fromkeys(ZEROS["RCCI"].split(), 0) | loans,
        "RCN": {"RCON1403": 2000, "RCON1407": 500, "RCON1406": 900, "RCON3505": 0},
        "RCRI": {"RCOA8274": 55_000, "RCOA7204": "11.0000%", "RCOA7205": "15.5000%", "RCOA5311": 5000},
        "RI": {code: so_far * amount for code, amount in income.items()},
        "RIBI": {f"RIAD{item}": 0 for item in ZEROS["RIBI"].split()}
        | {code: so_far * each for code, each in flows.items()},
    }


def bulk(quarter, without=()):
    """The files of a quarter's zip, as the FFIEC writes them: with captions, and a tab at the end of each line."""
    date = quarter.end_time.strftime("%m%d%Y")
    names = '"IDRSSD"\tFDIC Certificate Number\tFinancial Institution Name\tFinancial Institution State\n'
    files = {
        f"FFIEC CDR Call Bulk POR {date}.txt": f"{names}77\t910002\tSYNTHETIC BANK\tIA\n78\t0\tSYNTHETIC TRUST\tIA\n"
    }
    for name, items in filed(quarter).items():
        rows = [['"IDRSSD"', *items], ["", *["A CAPTION"] * len(items)], [77, *items.values()]]
        if name not in without:
            files[f"FFIEC CDR Call Schedule {name} {date}.txt"] = "".join(
                "\t".join(map(str, row)) + "\t\r\n" for row in rows
            )
    return files


def zipped(folder, quarter, files=None):
    with zipfile.ZipFile(folder / f"{quarter}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (files or bulk(quarter)).items():
            archive.writestr(name, text)
    return folder / f"{quarter}.zip"


def items_of(quarter):
    return {"RSSD9050": 910002} | {code: value for items in filed(quarter).values() for code, value in items.items()}


def as_zips(folder):
    return [zipped(folder, quarter) for quarter in QUARTERS]


def as_folder_of_zips(folder):
    as_zips(folder)
    return [folder]


def as_unpacked(folder):
    for archive in as_zips(folder):
        with zipfile.ZipFile(archive) as packed:
            packed.extractall(folder / "unpacked" / archive.stem)
    return [folder / "unpacked"]


def as_downloaded_one_by_one(folder):
    header = "Call Date;Bank RSSD Identifier;MDRM #;Value;Last Update;Short Definition;Call Schedule;Line Number\n"
    for quarter in QUARTERS:
        date = quarter.end_time.strftime("%Y%m%d")
        lines = [
            f"{date};77;{code};{value};{date};Loans; and leases;RC;1\n" for code, value in items_of(quarter).items()
        ]
        (folder / f"{quarter}.SDF").write_text(header + "".join(lines))
    return sorted(folder.glob("*.SDF"))


def as_own_sheet(folder):
    pd.DataFrame({str(quarter): items_of(quarter) for quarter in QUARTERS}).to_csv(
        folder / "own.csv", index_label="MDRM"
    )
    return [folder / "own.csv"]


def read(files):
    with collect_notes():
        return read_bank_rows(files)


@pytest.mark.parametrize("form", [as_zips, as_folder_of_zips, as_unpacked, as_downloaded_one_by_one, as_own_sheet])
def test_each_form_gives_the_figures_that_were_filed(tmp_path, form):
    rows = read(form(tmp_path))
    assert rows["cert"].tolist() == ["910002"] * 12 and rows["period"].tolist() == list(map(str, QUARTERS))
    in_thousands = {"assets": 500_000, "loans": 360_000, "tier1": 55_000, "allowance": 5000, "noncurrent": 2500}
    in_thousands |= {"loans_mortgages": 100_000, "loans_construction": 60_000, "loans_rest": 10_000}
    in_thousands |= {"lost": 125, "lost_construction": 90, "lost_business": 30, "lost_rest": 5, "lost_mortgages": 0}
    for name, expected in in_thousands.items():
        assert rows[name].tolist() == pytest.approx([1000 * expected] * 12), name
    assert rows["leverage_ratio"].tolist() == pytest.approx([0.11] * 12)


def test_a_quarter_without_the_one_before_has_no_charge_offs_of_its_own(tmp_path):
    rows = read([zipped(tmp_path, pd.Period(quarter)) for quarter in ("2024Q1", "2024Q3", "2024Q4")])
    assert rows["lost"].tolist() == pytest.approx([125_000, np.nan, 125_000], nan_ok=True)


def test_the_command_and_a_config_give_one_verdict_from_charge_offs_by_type(cli, tmp_path):
    (tmp_path / "calls").mkdir()
    as_zips(tmp_path / "calls")
    (direct,) = cli("bank", "synthetic bank", "--rows", "calls", "--format", "json").json()
    assert (direct["evidence"], direct["verdict"]) == ("by loan type", "enough")
    Path("bank.toml").write_text('[bank]\nwho = "910002"\nrows = ["calls"]\n')
    stored = table_of(tmp_path / "s", run_directly(tmp_path / "bank.toml", tmp_path / "s"), "bank_capital").iloc[0]
    assert [stored["needed"], stored["crisis_needed"]] == pytest.approx([direct["needed"], direct["crisis_needed"]])


def test_one_report_says_which_other_gives_a_verdict(cli, tmp_path):
    latest = ("bank", "910002", "--rows", zipped(tmp_path, pd.Period("2025Q4")))
    assert "No verdict" in cli(*latest).out and "a year before" in cli(*latest).out
    assert "Enough" in cli(*latest, "--rows", zipped(tmp_path, pd.Period("2024Q4"))).out


@pytest.mark.parametrize(
    ("quarter", "without", "words"),
    [("2025Q4", ["RCRI"], "does not give Tier 1 capital"), ("2010Q4", [], "read from 2011Q1")],
)
def test_reports_that_cannot_serve_are_refused(tmp_path, quarter, without, words):
    with pytest.raises(InputError, match=words):
        read([zipped(tmp_path, quarter, bulk(pd.Period(quarter), without))])


def test_a_figure_that_is_no_number_is_named_with_its_schedule(tmp_path):
    files = {name: text.replace("360000", "36O000") for name, text in bulk(QUARTERS[0]).items()}
    with pytest.raises(InputError, match=r"Schedule RCCI 03312023.txt, row 3, column 'RCON2122': '36O000'"):
        read([zipped(tmp_path, QUARTERS[0], files)])


@pytest.mark.parametrize("name", ['"FIRST" BANK', '"OLD NATIONAL', 'THE 5" BANK'])
def test_a_filers_quotation_marks_are_text(tmp_path, name):
    files = {file: text.replace("SYNTHETIC BANK", name) for file, text in bulk(QUARTERS[0]).items()}
    assert read([zipped(tmp_path, QUARTERS[0], files)])[["name", "state"]].to_numpy().tolist() == [[name, "IA"]]


def test_an_oversized_schedule_is_refused_without_being_unpacked(tmp_path, monkeypatch):
    archive = zipped(tmp_path, QUARTERS[0])
    monkeypatch.setattr(bulk_files, "MOST_SCHEDULE_BYTES", 100)
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(InputError, match="over the limit"):
        read([archive])


@pytest.fixture(scope="module")
def real():
    return read([shared("data/ffiec")]).query("period == '2019Q4'").set_index("cert")


def test_real_reports_match_the_fdics_rows(real):
    theirs = pd.read_parquet(shared("data/banks/history_odd_certs.parquet"), filters=[("REPDTE", "==", "20191231")])
    ours = real.loc[theirs["CERT"].astype(str)].reset_index()
    fields = {"assets": "ASSET", "loans": "LNLSGR", "allowance": "LNATRES", "tier1": "RBCT1J", "noncurrent": "NCLNLS"}
    fields |= {"loans_mortgages": "LNRERES", "loans_construction": "LNRECONS", "loans_business": "LNCI"}
    fields |= {
        "loans_commercial_real_estate": "LNRENRES",
        "loans_multifamily": "LNREMULT",
        "loans_credit_cards": "LNCRCD",
    }
    for name, field in fields.items():
        scaled_by = 0.005 if name.startswith("loans_") else 0  # types include unearned income, and the total does not
        assert np.isclose(ours[name], 1000 * theirs[field], rtol=scaled_by, atol=1000).mean() > 0.99, name


def test_real_charge_offs_by_type_match_a_separate_extract(real):
    with zipfile.ZipFile(next(shared("data/ffiec").glob("*12312019.zip"))) as archive:
        register = archive.read(next(name for name in archive.namelist() if "POR" in name))
    filers = pd.read_csv(io.BytesIO(register), sep="\t", dtype=str, encoding="cp1252", index_col=False)
    certs = filers.set_index("rssd" + filers["IDRSSD"])["FDIC Certificate Number"]
    theirs = pd.read_parquet(shared("data/banks/charge_offs_by_type_2011_2020.parquet")).query("period == '2019Q4'")
    names = {"card": "credit_cards", "ci": "business", "nonfarm_nonres": "commercial_real_estate"}
    names |= {"other_consumer": "individuals", "residential": "mortgages"}
    for kind, rows in theirs.groupby("type"):
        ours = real.loc[rows["bank"].map(certs), f"lost_{names.get(kind, kind)}"]
        assert ours.tolist() == pytest.approx((1000 * rows["net_charge_offs"]).tolist(), abs=1), kind
