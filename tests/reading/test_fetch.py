"""Fetching, from a server on loopback."""

import hashlib
import os
from dataclasses import replace
from http.server import SimpleHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace

import pytest

from ontime_problem import Comparison, InputError, load_suite, read_history, solve
from ontime_problem.lab.suites import real_suite
from ontime_problem.reading.files.datasets import DATASETS, Download
from support import ontime, serving, trip_frame


@pytest.fixture
def content(monkeypatch):
    """Made-up records stand in for a dataset's, and no retry has to wait."""
    content = trip_frame([8, 8], [9, 12]).to_csv(index=False).encode()
    sums = {"buses.csv": hashlib.sha256(content).hexdigest()}
    monkeypatch.setitem(
        DATASETS, "dublin-84a", replace(DATASETS["dublin-84a"], download=Download("", "", sums))
    )
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda _: None))
    return content


def test_a_dropped_connection_is_retried_and_the_umask_decides_who_may_read(content):
    replies = iter([None, content[:99], content])

    class Flaky(SimpleHTTPRequestHandler):
        def do_GET(self):
            if reply := next(replies):
                self.send_response(200)
                self.send_header("Content-Length", len(content))
                self.end_headers()
                self.wfile.write(reply)

    before = os.umask(0o027)
    with serving(Flaky) as mirror:
        run = ontime("fetch", "dublin-84a", "--mirror", mirror)
    os.umask(before)
    assert (run.code, Path("cache/dublin-84a/buses.csv").stat().st_mode & 0o777) == (0, 0o640)


def test_a_fetched_name_is_checked_credited_and_then_works_as_a_history(content):
    with serving(SimpleHTTPRequestHandler) as mirror:
        fetch = ["fetch", "dublin-84a", "--mirror", mirror]
        assert "Cannot download" in ontime(*fetch).err
        Path("buses.csv").write_bytes(content[:-9])
        assert "checksum" in ontime(*fetch).err
        assert not list(Path("cache").rglob("*.csv"))
        Path("buses.csv").write_bytes(content)
        assert "states no licence" in ontime(*fetch).out
    assert ontime(*fetch).code == 0  # with the server gone, as nothing is missing
    assert read_history("dublin-84a").rows_kept == 180
    assert (
        ontime("compare", "dublin-84a", "--solvers", "greedy", "--seeds", 1, "--out", "one").code
        == 0
    )
    assert ontime("compare", "one/experiment.toml", "--out", "one").out.startswith("Computed 0")
    assert not Comparison.load("one").synthetic
    Path("cache/dublin-84a/buses.csv").write_bytes(content[:-9])
    with pytest.raises(InputError, match="checksum"):
        read_history("dublin-84a")


def test_the_real_suite_downloads_nothing_unasked():
    with pytest.raises(InputError, match="ontime fetch dublin-84a"):
        load_suite("real")


def test_the_real_suite_has_its_pinned_problems_and_optima(fetched, monkeypatch):
    instances = load_suite("real")
    assert len(instances) == 20
    for instance in instances:
        result = solve(instance.problem, "exact")
        assert (result.on_time, result.proven, instance.synthetic) == (
            instance.best_known,
            True,
            False,
        )
    monkeypatch.setattr(
        real_suite,
        "_history",
        lambda files, spacing, _: read_history(files, spacing=spacing, until="2017-06-01"),
    )
    with pytest.raises(InputError, match=r"pinned checksum|Unknown trip"):
        load_suite(instances[0].id)
