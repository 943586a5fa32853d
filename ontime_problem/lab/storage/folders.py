"""A comparison's folder: its manifest and its runs."""

import gzip
import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from filelock import FileLock, Timeout

from ...common.display import command_line
from ...common.errors import InputError
from ...common.files import as_json, read_json, stored, write_files
from ..goals import ON_TIME, check_front, goal_named

Manifest: TypeAlias = dict[str, Any]
Record: TypeAlias = dict[str, Any]  # what a run gave
Records: TypeAlias = dict[str, Record]  # by the run's key

FORMAT_VERSION = 6
MANIFEST, RECIPE = "manifest.json", "experiment.toml"
TABLES = (
    "runs.csv", "traces.csv", "leaderboard.csv", "pairwise.csv", "ert.csv", "ert_by_size.csv",
    "standings.csv",
)  # fmt: skip

FRONTS = "fronts.csv"  # one more table, for the goal "front"
_OTHERS = "runs/others.json.gz"  # the runs that were computed for another folder
_WAITING = "unfinished"  # a study's own files, until its tables replace the earlier study's
_MANIFEST_KEYS = ("budget", "seeds", "solvers", "swept", "versions", "hardware")
_INSTANCE_KEYS = ("instance", "n_var", "checksum", "synthetic", "optimum", "upper_bound")
_RECORD_KEYS = {"error", "x", "on_time", "trace", "evaluations", "distinct", "reference"}
SINCE_VERSION_1: Manifest = {
    "seconds": None, "origins": [], "untimed": [], "notes": [], "goal": ON_TIME.name,
    "caveats": [], "left_out": [], "sample": None, "criterion": None,
}  # fmt: skip
_CAVEATS_AMONG_NOTES = ("Left out, with no", "The baselines are")  # up to version 4


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Let one command at a time write to a folder. The lock ends with its process."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / ".lock", timeout=0, is_singleton=True).acquire()
    except Timeout as error:
        raise InputError(
            f"Another command is writing to {folder}. Wait for it, or give this one its own "
            "--out and merge the two with `ontime report`."
        ) from error
    with held:
        yield


def read_manifest(folder: Path) -> Manifest:
    if not any((folder / name).exists() for name in (MANIFEST, "runs")):
        raise InputError(f"{folder} holds no comparison. Give the --out of one.")
    command = command_line(["ontime", "compare", str(folder / RECIPE), "--out", str(folder)])
    rerun = f"To rebuild it, run: {command}"
    with stored(folder / MANIFEST, rerun):
        manifest = SINCE_VERSION_1 | read_json(folder / MANIFEST, FORMAT_VERSION)
        run_keys(manifest)
        for part, keys in (
            (manifest, _MANIFEST_KEYS),
            *((i, _INSTANCE_KEYS) for i in manifest["instances"]),
        ):
            itemgetter(*keys)(part)
        if manifest["criterion"]:
            itemgetter("name", "digest")(manifest["criterion"])
            for instance in manifest["instances"]:
                float(instance["published_value"])
        if goal_named(manifest["goal"]) is not ON_TIME:
            for instance in manifest["instances"]:
                check_front(instance)
        if old := [note for note in manifest["notes"] if note.startswith(_CAVEATS_AMONG_NOTES)]:
            manifest |= {"caveats": old, "notes": [n for n in manifest["notes"] if n not in old]}
        if manifest.get("format_version", 1) < 4 and manifest.get("baselines"):
            for origin in manifest["origins"]:  # only their lack of times marked the baselines
                origin["baseline"] = set(origin["solvers"]) <= set(manifest["untimed"])
    return manifest


def read_folder(folder: Path, manifest: Manifest | None = None) -> tuple[Manifest, Records]:
    """Return a comparison's manifest and runs, with a note for any run that is damaged."""
    manifest = manifest or read_manifest(folder)
    records = read_records(folder, run_keys(manifest))
    lacking = [folder / "runs" / f"{key}.json" for key in run_keys(manifest) if key not in records]
    damaged = [path for path in lacking if path.exists()]
    if lacking and (folder / _OTHERS).exists() and not _others(folder):
        damaged.append(folder / _OTHERS)
    if damaged:
        note = (
            f"{damaged[0]} is damaged{f', as are {len(damaged) - 1} more' * (len(damaged) > 1)}. "
            "Rerun the command that made the folder, which computes only what is lost."
        )
        if not records:
            raise InputError(note)
        manifest = manifest | {"notes": [*manifest["notes"], note]}
    return manifest, records


def run_keys(manifest: Manifest) -> list[str]:
    proofs = [instance["proof"] for instance in manifest["instances"] if instance["proof"]]
    return [*(run[-1] for run in manifest["runs"]), *proofs]


def read_records(folder: Path, keys: Iterable[str]) -> Records:
    """Return the stored runs among some keys. One that is damaged counts as missing."""
    others, records = _others(folder), {}
    for key in keys:
        record = others.get(key)
        with suppress(FileNotFoundError, ValueError):
            record = json.loads((folder / "runs" / f"{key}.json").read_bytes())
        if isinstance(record, dict) and (record.get("error") or _is_whole(record)):
            records[key] = record
    return records


def _is_whole(record: Record) -> bool:
    with suppress(ValueError, TypeError):
        np.array(record.get("front") or [], int).reshape(-1, 2)  # raises if it is garbled
        return record.keys() >= _RECORD_KEYS
    return False


def _others(folder: Path) -> Records:
    with suppress(InputError), stored(folder / _OTHERS, ""):
        return dict(json.loads(gzip.decompress((folder / _OTHERS).read_bytes())))
    return {}


def save_record(folder: Path, key: str, record: Record) -> None:
    write_files(folder / "runs", {f"{key}.json": json.dumps(record)})


def stored_files(folder: Path, manifest: Manifest, records: Records) -> dict[str, str | bytes]:
    """Return what a folder needs, beyond the runs that it has, to hold a comparison."""
    files: dict[str, str | bytes] = {MANIFEST: as_json(manifest)}
    others = {k: r for k, r in records.items() if not (folder / "runs" / f"{k}.json").exists()}
    if others:
        others = _others(folder) | others  # no sound run is ever thrown away
        files[_OTHERS] = gzip.compress(json.dumps(others).encode(), mtime=0)
    return files


def announce(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Store what describes a study that is about to run, where it belies no table."""
    settle(folder)
    write_files(folder / _WAITING if (folder / "runs.csv").exists() else folder, files)


def waiting(folder: Path) -> tuple[Manifest, dict[str, str | bytes]] | None:
    """Return the manifest and the files of a study that was announced and has no tables yet."""
    place = folder / _WAITING
    if not (place / MANIFEST).exists():
        return None
    paths = (path for path in place.rglob("*") if path.is_file())
    return read_manifest(place), {p.relative_to(place).as_posix(): p.read_bytes() for p in paths}


def settle(folder: Path) -> None:
    if (folder / _WAITING / MANIFEST).exists():
        shutil.rmtree(folder / _WAITING)
