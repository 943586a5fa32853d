"""What a release stored still opens. The files in stored/ are synthetic, and are never rewritten."""

from pathlib import Path

import pandas as pd
import pytest

from ontime_problem import Comparison, load_suite, read_history
from support import ontime

V1 = Path(__file__).parent / "stored/v1"


@pytest.mark.parametrize("name", ["history.csv", "history.parquet"])
def test_a_history(name):
    stored = pd.read_csv(V1 / "history.csv", dtype=str, keep_default_na=False)
    opened = read_history(V1 / name).to_frame()[stored.columns].astype(str)
    assert opened.to_numpy().tolist() == stored.to_numpy().tolist()


def test_a_comparison_opens_and_its_experiment_reruns():
    stored = pd.read_csv(V1 / "comparison/runs.csv", keep_default_na=False)
    opened = Comparison.load(V1 / "comparison").runs
    pd.testing.assert_frame_equal(opened[stored.columns], stored, check_dtype=False)
    assert ontime("compare", V1 / "comparison/experiment.toml", "--out", "out").code == 0
    assert Comparison.load("out").runs["optimum"].tolist() == opened["optimum"].tolist()


def test_suite_ids_keep_their_problems():
    lines = [f"{instance.id} {instance.problem.checksum[:12]}" for instance in load_suite("full")]
    assert lines == (V1 / "suite.txt").read_text().splitlines()
