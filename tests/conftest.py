import json

import matplotlib
import pytest
from hypothesis import settings

from ontime_problem import read_history
from support import DATA

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def dublin():
    if not DATA.is_dir():
        pytest.skip("the agencies' files are not in ../shared")
    return read_history(DATA / "dublin/timepoints.csv")


@pytest.fixture(scope="session")
def reference(dublin):
    return json.loads((DATA / "dublin/reference.json").read_text())
