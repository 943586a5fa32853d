import gc
import json
import os
from dataclasses import replace

import matplotlib
import pytest
from hypothesis import settings
from matplotlib.figure import Figure

from ontime_problem import read_history
from ontime_problem.common.files import write_files
from ontime_problem.lab.running.runner import Execution
from support import CHROMIUM, DATA

matplotlib.use("Agg")
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the processes that tests start, on shared cores
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each collection walks through all that the libraries have imported


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ONTIME_DATA", str(tmp_path / "cache"))  # never the user's own


@pytest.fixture(autouse=True)
def _quick(request, monkeypatch):
    """Drawing and starting a worker each take seconds. Tests marked `in_full` pay for them."""
    if request.node.get_closest_marker("in_full"):
        return
    workers = Execution.workers

    def here_if_possible(execution, *arguments):
        return workers(replace(execution, isolated=False, jobs=execution.jobs or 1), *arguments)

    monkeypatch.setattr(Execution, "workers", here_if_possible)
    monkeypatch.setattr(Figure, "savefig", lambda figure, file, **_: None)


@pytest.fixture
def fetched(tmp_path_factory, monkeypatch):
    """Dublin's records, as `ontime fetch` leaves them."""
    if not DATA.is_dir():
        pytest.skip("the agencies' files are not in ../shared")
    folder = tmp_path_factory.getbasetemp() / "fetched"
    if not folder.exists():
        records = (DATA / "dublin/all_stops.csv").read_bytes()
        write_files(folder, {"dublin-84a/bus_84A_merge.csv": records})
    monkeypatch.setenv("ONTIME_DATA", str(folder))
    return folder


@pytest.fixture(scope="module")
def chromium():
    if CHROMIUM is None:
        pytest.skip("there is no Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def browser(chromium):
    with chromium.new_context(offline=True) as context:
        page = context.new_page()
        errors = []
        page.on(
            "console",
            lambda message: errors.append(message.text) if message.type == "error" else None,
        )
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert errors == []


@pytest.fixture(scope="session")
def dublin():
    if not DATA.is_dir():
        pytest.skip("the agencies' files are not in ../shared")
    return read_history(DATA / "dublin/timepoints.csv")


@pytest.fixture(scope="session")
def reference(dublin):
    return json.loads((DATA / "dublin/reference.json").read_text())
