"""A comparison's folder: its manifest and its runs."""

import gzip
import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from filelock import FileLock, Timeout

from ...common.errors import InputError
from ...common.files import as_json, check_format, write_files

Manifest: TypeAlias = dict[str, Any]
Records: TypeAlias = dict[str, dict[str, Any]]  # what each run gave, by its key

FORMAT_VERSION = 2
MANIFEST = "manifest.json"

_OTHERS = "runs/others.json.gz"  # the runs that were computed for another folder
_WAITING = "unfinished"  # a study's own files, until its tables replace the earlier study's
_SINCE_VERSION_1: Manifest = {"seconds": None, "origins": [], "untimed": [], "notes": []}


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
    path = folder / MANIFEST
    try:
        manifest: Manifest = _SINCE_VERSION_1 | json.loads(path.read_text("utf-8"))
        check_format(path, manifest, FORMAT_VERSION)
        run_keys(manifest)
    except (OSError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{folder} holds no comparison. Give the --out of one.") from error
    return manifest


def run_keys(manifest: Manifest) -> list[str]:
    proofs = [instance["proof"] for instance in manifest["instances"] if instance["proof"]]
    return [*(run[-1] for run in manifest["runs"]), *proofs]


def read_records(folder: Path, keys: Iterable[str]) -> Records:
    """Return the stored runs among some keys. One that is damaged counts as missing."""
    others, records = {}, {}
    with suppress(OSError, EOFError, ValueError):
        others = json.loads(gzip.decompress((folder / _OTHERS).read_bytes()))
    for key in keys:
        try:
            records[key] = json.loads((folder / "runs" / f"{key}.json").read_bytes())
        except (FileNotFoundError, ValueError):
            records |= {key: others[key]} if key in others else {}
    return records


def save_record(folder: Path, key: str, record: dict[str, Any]) -> None:
    write_files(folder / "runs", {f"{key}.json": json.dumps(record)})


def stored_files(folder: Path, manifest: Manifest, records: Records) -> dict[str, str | bytes]:
    """Return what a folder needs, beyond the runs that it has, to hold a comparison."""
    files: dict[str, str | bytes] = {MANIFEST: as_json(manifest)}
    others = {k: r for k, r in records.items() if not (folder / "runs" / f"{k}.json").exists()}
    if others:
        if (folder / _OTHERS).exists():  # no run is ever thrown away
            others = json.loads(gzip.decompress((folder / _OTHERS).read_bytes())) | others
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
