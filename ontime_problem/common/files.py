"""Small file formats, and writing safely: whole or not at all, and never over an input."""

import gzip
import json
import math
import os
import re
import secrets
import time
import tomllib
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

from .errors import Damaged, InputError

PathLike: TypeAlias = "str | os.PathLike[str]"
File: TypeAlias = Path | zipfile.Path

_LOCKS_OPEN_FILES = os.name == "nt"

# A spreadsheet runs a cell that starts like this, unless it is a plain number.
_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?$)'*[=+\-@\t\r]")
_DAMAGE = (
    ValueError, LookupError, TypeError, AttributeError, EOFError, OSError, zlib.error,
    zipfile.BadZipFile,
)  # fmt: skip


def write_files(
    folder: PathLike, contents: Mapping[str, str | bytes], inputs: Iterable[Path] = ()
) -> None:
    """Write all files beside their targets, then move them in, so a failure changes none."""
    targets = [Path(folder, name) for name in contents]
    refuse_overwrite(targets, inputs)
    with _drafts(targets) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())


def is_input(target: Path, inputs: Iterable[Path]) -> bool:
    return target.exists() and any(path.exists() and target.samefile(path) for path in inputs)


def refuse_overwrite(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write to a folder or to an input, under whatever name."""
    inputs = list(inputs)
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target} is a folder, so no file can take its name. Change --out.")
        if is_input(target, inputs):
            raise InputError(f"{target} is an input and will not be overwritten. Change --out.")
        nearest = next(parent for parent in target.absolute().parents if parent.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, and a folder is needed there. Change --out.")


@contextmanager
def _drafts(targets: list[Path]) -> Iterator[list[Path]]:
    drafts = [path.with_name(f".{path.name}.{secrets.token_hex(4)}.part") for path in targets]
    try:
        for folder in {path.parent for path in targets}:
            folder.mkdir(parents=True, exist_ok=True)
        yield drafts
        for target in filter(Path.exists, targets if _LOCKS_OPEN_FILES else []):
            _replace(target, target)  # find an open one before any has changed
        for draft, target in zip(drafts, targets, strict=True):
            _replace(draft, target)
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses to replace an open file. A virus scanner lets go soon, and Excel does not."""
    for pause in (0.05, 0.2, 0.5):
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(pause)
    raise InputError(f"{target} cannot be replaced. Close any program that has it open, and rerun.")


@contextmanager
def open_unpacked(file: File, gzipped: bool) -> Iterator[IO[bytes]]:
    with file.open("rb") as stream:
        yield gzip.GzipFile(fileobj=stream) if gzipped else stream  # type: ignore[misc]


def as_csv(frame: Any) -> str:
    """Write a DataFrame so that a spreadsheet shows its text and runs none of it."""
    texts = frame.select_dtypes(exclude=["number", "bool", "datetime"])
    safe = {
        name: column.astype("category").map(_inert, na_action="ignore")
        for name, column in texts.items()
    }
    return str(frame.assign(**safe).to_csv(index=False, lineterminator="\n"))


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unescaped(text: str) -> str:
    """Undo what `as_csv` did to a cell."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text


def as_json(data: Any) -> str:
    """Write strict JSON: NaN becomes null, and infinity a string."""
    return json.dumps(_plain(data), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if isinstance(value, str | int | float | None) else repr(value)


def check_format(path: File, content: Mapping[str, Any], newest: int) -> None:
    """Refuse a stored format from a later release."""
    version = content.get("format_version", 1)
    if not isinstance(version, int) or version > newest:
        raise InputError(f"{path} has format version {version}. Upgrade ontime-problem to read it.")


@contextmanager
def stored(path: File, remedy: str) -> Iterator[None]:
    """Turn whatever goes wrong in reading one of our own files into an error that names it."""
    try:
        yield
    except (InputError, PermissionError):
        raise
    except FileNotFoundError as error:
        raise InputError(f"{path} is missing. {remedy}") from error
    except _DAMAGE as error:
        raise Damaged(f"{path} is damaged or cut short. {remedy}") from error


def read_json(path: Path, newest: int) -> dict[str, Any]:
    """Read a stored file that has a format version. Call it within `stored`."""
    content: dict[str, Any] = json.loads(path.read_text("utf-8-sig"))
    check_format(path, content, newest)
    return content


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except UnicodeError as error:
        raise InputError(
            f"{path} is not UTF-8, as a TOML file must be. Save it as UTF-8."
        ) from error
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"Cannot read {path} as TOML: {error}. Mend or restore it.") from error
