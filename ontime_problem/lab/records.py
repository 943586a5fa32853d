"""Best-known timetables: a run that beats one is saved as a file, which anyone can verify."""

import gzip
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.files import as_json, check_format, stored
from ..common.frames import each_row
from ..common.names import file_name
from .storage.folders import Manifest
from .suites.suite import Instance, load_suite, shipped_numbers

FORMAT_VERSION = 1
_REMEDY = "Give a file from a comparison's records folder, or a list of whole numbers and --suite."
_GZIP, _NPY, _NPZ = b"\x1f\x8b", b"\x93NUMPY", b"PK"  # how such files start
_COMMENT = re.compile(r"#.*")  # as np.savetxt writes a header
# What Python and NumPy print around numbers.
_AROUND_NUMBERS = re.compile(r"[\w.]+\(|dtype=\w+|shape=\(.*?\)|[][(),;]")


def new_records(manifest: Manifest, runs: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield the best run on each instance whose best known share it beats."""
    instances = {one["instance"]: one for one in manifest["instances"]}
    with_x = runs[runs["x"] != ""].sort_values("on_time", ascending=False, kind="stable")
    for run in each_row(with_x.drop_duplicates("instance")):
        known = instances[run.instance]
        before = known["optimum"]
        if before is None or run.on_time <= before:
            continue
        if run.instance in shipped_numbers():  # an older folder may know only an older record
            (shipped,) = load_suite(run.instance)
            if shipped.problem.checksum == known["checksum"]:
                before = max(before, shipped.best_known or 0)
        if run.on_time > before:
            facts = {"format_version": FORMAT_VERSION, "instance": run.instance}
            facts |= {"checksum": known["checksum"], "on_time": run.on_time, "beats": before}
            facts |= {"solver": run.solver, "seed": run.seed, "budget": manifest["budget"]}
            yield facts | {"x": list(map(int, run.x.split()))}


def record_path(record: dict[str, Any]) -> str:
    return f"records/{file_name(record['instance'])}-{record['checksum'][:6]}.json"


def record_files(manifest: Manifest, runs: pd.DataFrame) -> dict[str, str]:
    return {record_path(record): as_json(record) for record in new_records(manifest, runs)}


def verify(path: Path, suite: str | None) -> tuple[Instance, float, list[str]]:
    """Return the instance of a saved x, its share as scored afresh, and any faults.

    `suite` is where to find the instance, if that is not shipped or the file does not name it.
    """
    with stored(path, _REMEDY):
        record = _read_record(path)
        x, name = _one_vector(path, record["x"]), record.get("instance")
        claimed = None if record.get("on_time") is None else float(record["on_time"])
    if not (suite or name):
        raise InputError(f"{path} does not name its instance. Give the id with --suite.")
    instances = [one for one in load_suite(suite or str(name)) if name in (None, one.id)]
    if len(instances) != 1:
        wanted = f"has no instance {name}" if name else "has several instances, so give one id"
        raise InputError(f"The suite {suite} {wanted}.")
    problem = instances[0].problem
    if problem.criterion:
        raise InputError(
            f"Records are shares on time, but {problem.name} is scored by the criterion "
            f"{problem.criterion.name!r}. Score x in Python, with problem.evaluate(x)."
        )
    if record.get("checksum", problem.checksum) != problem.checksum:
        raise InputError(f"{path} is for another {name}, with other data or rules. Give --suite.")

    problem.timetable(x)  # refuses anything but one vector within the bounds
    on_time, faults = problem.evaluate(x), []
    broken = np.flatnonzero(problem.violations(x) > 0)
    unlimited = problem.with_rules(replace(problem.rules, max_wait=None))
    if len(broken):
        faults.append(f"It breaks a rule ({problem.constraints[broken[0]]}), and was repaired.")
    elif (problem.timetable(x) != unlimited.timetable(x)).any():
        faults.append("It breaks a rule (max_wait), and was repaired.")
    if claimed is not None and not abs(claimed - on_time) <= 0.5 / problem.visits:
        faults.append(f"It claims {claimed:.4%}.")
    return instances[0], on_time, faults


def _read_record(path: Path) -> dict[str, Any]:
    """Read a record. A file with only an x, as text or from NumPy, is a record with only that."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give one file.")
    content = path.read_bytes()
    if content.startswith(_GZIP):
        content = gzip.decompress(content)
    if content.startswith((_NPY, _NPZ)):
        return {"x": _saved_array(path, content)}
    text = content.decode(json.detect_encoding(content), errors="replace").strip()
    if not text.startswith("{"):
        return {"x": _numbers(path, text)}
    record: dict[str, Any] = json.loads(text)
    check_format(path, record, FORMAT_VERSION)
    if "x" not in record:
        raise InputError(f'{path} has no key "x". Put the vector there, as a list of numbers.')
    return record


def _saved_array(path: Path, content: bytes) -> Any:
    try:
        saved = np.load(io.BytesIO(content), allow_pickle=False)
        if content.startswith(_NPY):
            return saved
        if "x" not in saved and len(saved) != 1:
            raise InputError(f'{path} has no array "x". Save the vector under that name.')
        return saved["x" if "x" in saved else saved.files[0]]
    except ValueError as error:
        if "allow_pickle" in str(error):
            raise InputError(f"{path} holds Python objects. Save x as an array of int.") from error
        raise


def _numbers(path: Path, text: str) -> Any:
    text = _COMMENT.sub("", text)
    with suppress(ValueError):
        return json.loads(text)
    if re.search(r"][\s,]*\[", text):
        raise InputError(f"{path} holds several lists. Give one x, as one flat list.")
    numbers = []
    for word in _AROUND_NUMBERS.sub(" ", text).split():
        try:
            numbers.append(float(word))
        except ValueError:
            fix = "NumPy leaves out part of a long array. Print x.tolist()."
            fix = fix if word == "..." else _REMEDY
            raise InputError(f"{path} holds {word[:30]!r}, which is no number. {fix}") from None
    return numbers


def _one_vector(path: Path, x: Any) -> Array:
    """Take a list, or a matrix that has one row or one column."""
    try:
        values = np.atleast_1d(np.squeeze(x))
    except ValueError as error:
        raise InputError(f"{path} holds lists of different lengths. Give one flat list.") from error
    if values.dtype.kind not in "iuf" or not values.size:
        raise InputError(f"{path} does not hold x as a list of numbers. {_REMEDY}")
    if values.ndim > 1:
        raise InputError(f"{path} holds a matrix of shape {values.shape}. Give one x.")
    return values
