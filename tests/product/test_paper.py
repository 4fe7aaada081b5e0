"""The shipped `paper` config against Ferrer, Casals and Sotoca (2014)."""

import re

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from support import ROOT, run_directly, table_of

TABLE_3 = {
    "mortgages": (0.0070, 0.0088),
    "business": (0.0089, 0.0103),
    "credit_cards": (0.0299, 0.0329),
    "individuals": (0.0099, 0.0108),
    "rest": (0.0085, 0.0115),
    "lease": (0.0050, 0.0064),
}
PAPERS_SIGMA_FOR_REST = 0.0869


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    store = tmp_path_factory.mktemp("paper")
    manifest = run_directly("paper", store)
    return lambda name: table_of(store, manifest, name)


@pytest.mark.slow
def test_five_series_are_within_three_percent_of_table_3(tables):
    ours = tables("coverage").query("rule == 'unconditional'").groupby("series")["capital"].agg(list)
    assert set(ours.index) == set(TABLE_3)
    for name in set(TABLE_3) - {"rest"}:
        assert ours[name] == pytest.approx(TABLE_3[name], rel=0.03)


@pytest.mark.slow
def test_the_papers_sigma_accounts_for_the_gap_in_rest(tables):
    mu = tables("conditional_losses").query("series == 'rest'")["mu"].to_numpy()
    grid = np.linspace(0.005, 0.02, 3001)
    coverage = ndtr((ndtri(grid)[:, None] - mu) / PAPERS_SIGMA_FOR_REST).mean(axis=1)
    assert np.interp([0.99, 0.999], coverage, grid) == pytest.approx(TABLE_3["rest"], rel=0.05)


@pytest.mark.slow
def test_the_docs_give_todays_figures(tables):
    page, table = (ROOT / "docs/methods.md").read_text(), tables("coverage")
    for (name, level), rows in table.groupby(["series", "level"]):
        mean, downturn = (rows[rows["rule"] == rule].iloc[0] for rule in ("unconditional", "downturn"))
        line = re.search(rf"\| `{name}` \| {100 * level:g} \| Ours \|(.*)", page)[1]
        ours = [
            mean["capital"],
            mean["downturn_coverage"],
            downturn["uplift"],
            downturn["coverage"],
            mean["coverage_sd"],
        ]
        for printed, value in zip(re.findall(r"[\d.]+", line), ours, strict=True):
            assert printed == f"{100 * value:.{len(printed.partition('.')[2])}f}"
