import shutil

import pytest
from support import MATRICES, run_directly, synthetic_rates, write_project

TRANSITIONS = f'[transitions]\nmatrices = "{MATRICES}"\n[portfolios.book]\ns0 = 1\ns1 = 2\n'


@pytest.fixture(scope="package")
def three_runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three")
    return folder, [
        run_directly(write_project(folder, synthetic_rates(2, periods), TRANSITIONS), folder / "store")
        for periods in (46, 47, 48)
    ]


@pytest.fixture
def store(three_runs, tmp_path):
    """A copy of a store with three runs, each a quarter later, where the commands look by default."""
    return shutil.copytree(three_runs[0] / "store", tmp_path / "cyclecap-store")


@pytest.fixture
def manifests(three_runs):
    return three_runs[1]
