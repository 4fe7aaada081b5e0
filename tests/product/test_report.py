import csv
import io
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from support import MATRICES, need, run_directly, shared, synthetic_rates, table_of, write_project

from cyclecap import sample
from cyclecap.audit.reports import write_reports
from cyclecap.storage.store import Store

NAMES = ["<script>alert(1)</script>", "=1+1", "\x1b[31m[bold]x", "<r><t>x</t></r>"]


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    """The second of two runs, on series and banks with hostile names."""
    folder = tmp_path_factory.mktemp("report")
    banks = pd.read_csv(sample.path("synthetic_banks.csv"))
    banks.assign(NAMEFULL=NAMES * 2, REPDTE=20021231).to_csv(folder / "banks.csv", index=False)
    more = (
        f'[transitions]\nmatrices = "{MATRICES}"\n[banks]\nfiles = ["banks.csv"]\n[limits]\nmin_downturn_coverage = '
        "0.9989\n"
    )
    more += '[portfolios."<img src=x>"]\n"=1+1" = 1\nall_loans = 2\n'
    for periods in (46, 48):
        manifest = run_directly(
            write_project(folder, synthetic_rates(5, periods).set_axis([*NAMES, "all_loans"], axis=1), more),
            folder / "s",
        )
    for name in ("rates.csv", "banks.csv", "c.toml"):
        (folder / name).unlink()
    return folder / "s", manifest, *map(Path, write_reports(Store(folder / "s"), manifest))


def test_chromium_opens_it_offline_and_finds_the_stores_figures(reported):
    browser = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    need(__import__("importlib").util.find_spec("playwright"), "playwright")
    from playwright.sync_api import sync_playwright

    store, manifest, page_file, _ = reported
    troubles, requests = [], []
    with sync_playwright() as driver:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        page = driver.chromium.launch(executable_path=browser, args=flags).new_page(
            viewport={"width": 390, "height": 844}
        )
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda trouble: troubles.append(trouble))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(page_file.as_uri())
        text, first_screen = page.inner_text("body"), page.inner_text(".answers")
        assert page.locator("script, img").count() == 0 and page.locator("svg").count() > 18
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        shaded = page.locator("td.over.number").all_inner_texts()
    assert not troubles and requests == [page_file.as_uri()]
    assert all(name in text for name in NAMES[:2])
    for row in table_of(store, manifest, "coverage").itertuples():
        assert f"{row.capital:.2%}" in text
    book = table_of(store, manifest, "portfolio_capital").query(
        "kind == 'portfolio' and horizon_periods == 4 and level == 0.999"
    )
    assert all(f"{capital:.2%}" in first_screen for capital in book["capital"]) and "new quarters" in first_screen
    ratios = table_of(store, manifest, "worst_case").query("migration").filter(like="ratio_").stack()
    assert sorted(shaded) == sorted(f"{ratio:.2%}" for ratio in ratios[ratios > 1])
    assert manifest["tables"]["coverage"][0]["sha256"][:12] in text and manifest["sources"][0]["sha256"] in text


def test_the_page_is_rebuilt_from_the_store_alone_and_escapes_names(cli, reported):
    store, _, page, _ = reported
    rebuilt = Path(cli("report", "--store", store, "--output", "out").out.splitlines()[0]).read_text()
    assert rebuilt == page.read_text() and "&lt;script&gt;" in rebuilt
    assert not any(text in rebuilt for text in ("<script", "<img", "\x1b", "http:", "https:"))


def test_the_workbook_has_numbers_formats_and_no_formula(reported):
    store, manifest, _, file = reported
    book = openpyxl.load_workbook(file)
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]
    rows = list(book["coverage"].rows)[1:]
    assert [row[3].value for row in rows] == pytest.approx(
        table_of(store, manifest, "coverage")["capital"].tolist(), rel=1e-14
    )
    assert rows[0][3].number_format.endswith("%") and {*NAMES[:2], NAMES[3]} <= {row[0].value.strip() for row in rows}


def test_names_stay_text_in_the_terminal_and_in_csv(cli, reported):
    show = ("show", "latest", "coverage", "--store", reported[0])
    assert "\\x1b[31m[bold]x" in cli(*show).out
    assert "'=1+1" in {row[0] for row in csv.reader(io.StringIO(cli(*show, "--format", "csv").out))}
    assert set(NAMES) < {row["series"] for row in cli(*show, "--format", "json").json()}


def test_many_series_are_summarised(tmp_path):
    manifest = run_directly(write_project(tmp_path, synthetic_rates(300, 20)), tmp_path / "s")
    page = Path(write_reports(Store(tmp_path / "s"), manifest)[0]).read_text()
    worst = (
        table_of(tmp_path / "s", manifest, "pooled_capital")
        .query("level == 0.999 and rule == 'unconditional'")
        .nsmallest(1, "downturn_coverage")
    )
    assert (
        f"The weakest series is {worst['book'].iloc[0]}" in page and "48 of 1,200 rows" in page and len(page) < 300_000
    )


def test_every_us_bank_fits_in_a_small_page(tmp_path):
    banks = shared("data/banks/call_report_20071231.parquet")
    config = write_project(
        tmp_path, synthetic_rates(1, 68).set_axis(["all_loans"], axis=1), f'[banks]\nfiles = ["{banks}"]'
    )
    page = Path(write_reports(Store(tmp_path / "s", create=True), run_directly(config, tmp_path / "s"))[0]).read_text()
    assert "24 of 25,602 rows" in page and len(page) < 300_000
