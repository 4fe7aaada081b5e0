"""The page of all banks, in a real browser."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import run_directly, table_of

from cyclecap import bank_capital, sample
from cyclecap.audit.reports import write_reports
from cyclecap.io.readers.banks.bank_rows import read_bank_rows
from cyclecap.storage.store import Store

HOSTILE = (
    '</script><img src=x onerror=alert(1)> "The" First & Only Farmers, Merchants and Mechanics Savings Bank of Nowhere'
)
STATES = ["GA", "OH", "TX", "WY"]


def many_banks(count, years):
    """Synthetic banks of many sizes and mixes, each scaled from one of the bundled ones, with a longer past."""
    rows, rng = pd.read_csv(sample.path("synthetic_bank_history.csv")), np.random.default_rng(0)
    certs = rows.groupby("CERT").size().loc[lambda size: size == size.max()].index
    dates = pd.date_range(end="2025-12-31", periods=4 * years + 1, freq="QE").strftime("%Y%m%d").astype(int)
    models = [rows[rows["CERT"] == cert] for cert in certs]
    models = [own.iloc[np.arange(-len(dates), 0).clip(-len(own))].assign(REPDTE=dates) for own in models]
    banks = pd.concat([models[at % len(models)] for at in range(count)], ignore_index=True)
    number = np.arange(count).repeat(len(dates))
    amounts = banks.select_dtypes("number").columns.difference(
        ["CERT", "REPDTE", "RBCRWAJ", "RBC1RWAJ", "IDT1CER", "RBC1AAJ"]
    )
    banks[amounts] = banks[amounts].mul(rng.lognormal(0, 1.5, count)[number], axis=0).round()
    banks["LNCI"] = (banks["LNCI"] * rng.uniform(0, 1, count)[number]).round()
    banks = banks.assign(CERT=number + 1, STALP=np.array(STATES)[number % 4])
    return banks.assign(NAMEFULL=("Synthetic National Bank " + banks["CERT"].astype(str)).mask(number == 6, HOSTILE))


def browsable(folder, rows, more=""):
    rows.to_parquet(folder / "rows.parquet")
    (folder / "c.toml").write_text(f'[bank]\nrows = ["rows.parquet"]\n{more}')
    manifest = run_directly(folder / "c.toml", folder / "s")
    return manifest, Path(write_reports(Store(folder / "s"), manifest).banks)


def column(page, table, at):
    return page.locator(f"#{table} tbody td:nth-child({at})").all_inner_texts()


@pytest.mark.slow
def test_search_sort_filter_and_open_among_4400(browser, tmp_path):
    manifest, file = browsable(tmp_path, many_banks(4400, 10))
    banks = table_of(tmp_path / "s", manifest, "bank_capital").set_index("cert")
    page, troubles, requests = browser.new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda trouble: troubles.append(trouble))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(file.as_uri())
    assert file.stat().st_size < 5e6 and page.inner_text("#count").startswith("4,400 of 4,400 banks")

    page.click("#banks th >> text=Assets")
    assert column(page, "banks", 2)[:20] == banks.nlargest(20, "assets").index.tolist()
    page.click("#banks th >> text=Assets")
    assert column(page, "banks", 2)[0] == banks["assets"].idxmin()

    for name, value in {"state": "TX", "size": "$1bn to $10bn", "verdict": "watch"}.items():
        page.select_option(f"#{name}", value)
    wanted = banks.query("state == 'TX' and 1e9 < assets <= 1e10 and verdict == 'watch'")
    assert page.inner_text("#count").startswith(f"{len(wanted)} of 4,400 banks")
    assert set() < set(column(page, "banks", 2)) <= set(wanted.index)

    for name in ("state", "size", "verdict"):
        page.select_option(f"#{name}", "")
    page.fill("#search", "mechanics first and only")
    assert column(page, "banks", 1) == [HOSTILE]
    page.click("#banks tbody td:nth-child(4)")
    assert page.inner_text("#bank h2") == HOSTILE and not page.is_visible("#banks") and not page.locator("img").count()
    assert sum("Failed" in text for text in column(page, "its-checks", 2)) == len(banks["failed_checks"]["7"].split())
    assert column(page, "its-history", 1) == [f"{year}Q4" for year in range(2025, 2014, -1)]
    peers = table_of(tmp_path / "s", manifest, "bank_peers").query("cert == '7'")
    assert column(page, "its-peers", 1) == [HOSTILE, "Median of its 8 peers", *banks["name"][peers["peer"]]]
    median = float(column(page, "its-peers", 6)[1].removesuffix("%")) / 100
    assert median == pytest.approx(banks["leverage_ratio"][peers["peer"]].median(), abs=1e-4)

    page.go_back()
    page.set_viewport_size({"width": 360, "height": 700})
    assert column(page, "banks", 1) == [HOSTILE] and page.evaluate("document.documentElement.scrollWidth") <= 360
    assert not troubles and {url.partition("#")[0] for url in requests} == {file.as_uri()}


def test_a_state_changes_what_is_shown_and_no_figure(browser, tmp_path):
    rows = many_banks(24, 3)
    _, file = browsable(tmp_path, rows, 'state = "TX"')
    everyone, texans = (bank_capital([tmp_path / "rows.parquet"], state=state) for state in (None, "TX"))
    for name in ("banks", "peers", "history"):
        whole, shown = getattr(everyone, name), getattr(texans, name)
        assert (
            whole[whole["cert"].isin(texans.banks["cert"])].reset_index(drop=True).equals(shown.reset_index(drop=True))
        )
    page = browser.new_page()
    page.goto(f"{file.as_uri()}#bank-7")
    elsewhere = (texans.peers.query("cert == '7'")["state"] != "TX").sum()
    assert elsewhere and page.locator("#its-peers a").count() == 8 - elsewhere
    assert len(column(page, "its-peers", 1)) == 10 and set(column(page, "banks", 3)) == {"TX"}


def test_peers_are_the_nearest_in_mix_and_size(tmp_path):
    rows = many_banks(40, 1)
    rows.to_parquet(tmp_path / "rows.parquet")
    found = bank_capital([tmp_path / "rows.parquet"])
    now = read_bank_rows([tmp_path / "rows.parquet"]).query("period == '2025Q4'").set_index("cert")
    mix = now.filter(like="loans_").div(now["loans"], axis=0)
    distance = (mix - mix.loc["7"]).abs().sum(axis=1) + 0.3 * np.log(now["assets"] / now["assets"]["7"]).abs()
    assert found.peers.query("cert == '7'")["peer"].tolist() == distance.drop("7").nsmallest(8).index.tolist()


def test_a_picture_never_clips_a_name(tmp_path):
    many_banks(8, 1).to_parquet(tmp_path / "rows.parquet")
    drawn = bank_capital([tmp_path / "rows.parquet"])._repr_html_()
    assert "Savings Bank of Nowhere</text>" in drawn and not re.search("…|<img", drawn)
