import csv
import html
import io
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from support import MATRICES, run_directly, shared, synthetic_rates, table_of, write_project

from cyclecap import sample
from cyclecap.audit.reports import contents_of, write_reports
from cyclecap.cli.summary import print_screen
from cyclecap.notes import Kind, Note, ranked
from cyclecap.storage.store import Store

TOP = "rule == 'unconditional' and level == 0.999"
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
    more += '[portfolios."<img src=x>"]\n"=1+1" = 100e6\nall_loans = 200e6\n'
    more += '[held."<img src=x>"]\ncapital = 12e6\nassets = 280e6\n'
    for periods in (46, 48):
        manifest = run_directly(
            write_project(folder, synthetic_rates(5, periods).set_axis([*NAMES, "all_loans"], axis=1), more),
            folder / "s",
        )
    for name in ("rates.csv", "banks.csv", "c.toml"):
        (folder / name).unlink()
    return folder / "s", manifest, *map(Path, write_reports(Store(folder / "s"), manifest)[:2])


def amount(text):
    digits, suffix = re.fullmatch(r"\$?([\d.,]+)(m|bn|)", text.removeprefix("−")).groups()
    return (-1 if text.startswith("−") else 1) * float(digits.replace(",", "")) * {"": 1, "m": 1e6, "bn": 1e9}[suffix]


def test_page_one_has_the_stores_figures(browser, reported):
    store, manifest, file, _ = reported
    page = browser.new_page()
    page.goto(file.as_uri())
    checks = table_of(store, manifest, "checks").dropna(subset="needed").sort_values("headroom")
    for name in ("needed", "held", "headroom"):
        assert amount(page.inner_text(f"#{name} strong")) == pytest.approx(checks[name].iloc[0], rel=5e-3)
    assert page.inner_text(".verdict").startswith("Short: ") and checks["headroom"].iloc[0] < 0
    bars = page.locator("#front svg .value").all_text_contents()
    assert bars == [f"{tier1 / 280e6:.2%}" for tier1 in (12e6, *(12e6 - checks["headroom"]))]
    assert page.locator("#checks .worrying").count() == (checks["headroom"] < 0).sum()
    assert page.locator("#checks li").count() == len(checks) == 6
    text, lowest = page.inner_text("#front"), table_of(store, manifest, "book_scenario")["min_leverage_ratio"][0]
    assert f"{lowest:.2%}" in text and "the data in rates.csv" in text
    assert page.locator("#front svg").count() == 1 and 1 <= page.locator("#cautions li").count() <= 3


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_page_one_prints_on_one_sheet(browser, reported, paper):
    page = browser.new_page()
    page.goto(reported[2].as_uri())

    def sheets():
        return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))

    assert 2 < sheets() < 8
    page.evaluate("document.querySelectorAll('main > :not(#front)').forEach(node => node.remove())")
    assert sheets() == 1


def test_a_phone_opens_it_offline_and_splits_no_word(browser, reported):
    store, manifest, file, _ = reported
    page, troubles, requests = browser.new_page(viewport={"width": 360, "height": 780}), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda trouble: troubles.append(trouble))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(file.as_uri())
    assert not page.locator("table:visible").count() and not page.locator("script, img").count()
    page.evaluate("document.querySelectorAll('details').forEach(node => node.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360 and page.evaluate(SPLIT_WORDS) == []
    assert not troubles and requests == [file.as_uri()]

    text = page.inner_text("body")
    assert all(name in text for name in NAMES[:2]) and not re.search(r"\d\.\d+e-1\d|\bnan\b", text)
    assert all(f"{capital:.2%}" in text for capital in table_of(store, manifest, "coverage")["capital"])
    ratios = table_of(store, manifest, "worst_case").query("migration").filter(like="ratio_").stack()
    shaded = page.locator("td.over.number").all_inner_texts()
    assert sorted(shaded) == sorted(f"{ratio:.2%}" for ratio in ratios[ratios > 1])
    assert manifest["tables"]["coverage"][0]["sha256"][:12] in text and manifest["sources"][0]["sha256"] in text


# Hashes and paths may break anywhere.
SPLIT_WORDS = """() => {
    const split = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
        if (texts.currentNode.parentElement.closest("#provenance") || texts.currentNode.data.includes("/")) continue;
        for (const word of texts.currentNode.data.matchAll(/[A-Za-z]{2,}/g)) {
            const range = new Range();
            range.setStart(texts.currentNode, word.index);
            range.setEnd(texts.currentNode, word.index + word[0].length);
            if (new Set([...range.getClientRects()].map(box => Math.round(box.top))).size > 1) split.push(word[0]);
        }
    }
    return split;
}"""


def test_the_terminal_says_the_same_on_one_screen_and_the_rest_on_request(cli, reported, capsys):
    store, manifest, file, _ = reported
    print_screen(contents_of(Store(store), manifest))
    screen = capsys.readouterr().out
    assert len(screen.splitlines()) <= 35 and screen.count("Caution:") <= 3
    assert html.unescape(re.search('class="verdict[^>]*>([^<]*)', file.read_text())[1]) in screen
    for row in table_of(store, manifest, "pooled_capital").query(f"kind == 'series' and {TOP}").itertuples():
        assert re.search(rf"{row.capital:.2%} +99.90% +{row.downturn_coverage:.2%} .* enough", screen)
    everything = cli("show", "--verbose", "--store", store).out
    notes = [line for line in everything.partition("\nBreached limits")[2].splitlines() if line.startswith("  ")]
    assert "Would rated borrowers" in everything and len(notes) == len(set(notes)) > 10


def test_notes_are_ranked_and_said_once():
    said = [Note(Kind.READ, "a", "read"), Note(Kind.GAP, "a", "gap"), Note(Kind.UNFITTED, "c", "none")]
    assert list(map(str, ranked([*said, Note(Kind.GAP, "b", "gap"), *said]))) == ["c: none", "a, b: gap", "a: read"]


def test_the_page_is_rebuilt_from_the_store_alone_and_escapes_names(cli, reported):
    store, _, page, _ = reported
    rebuilt = Path(cli("report", "--store", store, "--output", "out").out.splitlines()[0]).read_text()
    assert rebuilt == page.read_text() and "&lt;script&gt;" in rebuilt
    assert not any(text in rebuilt for text in ("<script", "<img", "\x1b", "http:", "https:"))


def test_the_workbook_has_numbers_formats_and_no_formula(reported):
    store, manifest, _, file = reported
    book = openpyxl.load_workbook(file)
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]
    head, *rows = book["coverage"].rows
    assert [cell.value for cell in head[5:7]] == ["Downturn coverage", "Standard deviation of coverage"]
    assert book["answers"]["C3"].alignment.wrap_text and book["answers"].row_dimensions[3].height > 30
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


@pytest.mark.slow
def test_every_us_bank_fits_in_a_small_page(tmp_path):
    banks = shared("data/banks/call_report_20071231.parquet")
    config = write_project(
        tmp_path, synthetic_rates(1, 68).set_axis(["all_loans"], axis=1), f'[banks]\nfiles = ["{banks}"]'
    )
    page = Path(write_reports(Store(tmp_path / "s", create=True), run_directly(config, tmp_path / "s"))[0]).read_text()
    assert "24 of 25,602 rows" in page and len(page) < 300_000
