"""`ontime verify` reads an x however it was saved, and says what is wrong with any other file."""

import json
from pathlib import Path

import numpy as np
import pytest

from ontime_problem import load_suite
from support import ontime

NAME = "boston-line-09"


@pytest.fixture(scope="module")
def x():
    return load_suite(NAME)[0].best_x


def text(make, encoding="utf-8"):
    return lambda path, x: path.write_text(make(x), encoding)


SOUND = {
    "savetxt.txt": np.savetxt,
    "savetxt.txt.gz": np.savetxt,
    "row-with-header.csv": lambda path, x: np.savetxt(path, [x], delimiter=",", header="seed 3 [a] [b]"),
    "whole.npy": np.save,
    "floats.npy": lambda path, x: np.save(path, x.astype(np.float32)),
    "one-row.npy": lambda path, x: np.save(path, x[None]),
    "one-array.npz": np.savez_compressed,
    "named.npz": lambda path, x: np.savez(path, score=0.5, x=x),
    "floats.json": text(lambda x: json.dumps(x.astype(float).tolist())),
    "column.json": text(lambda x: json.dumps(x[:, None].tolist())),
    "record.json": text(lambda x: json.dumps({"x": x.astype(float).tolist(), "on_time": None})),
    "printed.txt": text(lambda x: str(x.astype(float))),
    "repr.txt": text(lambda x: repr(x.astype(np.int32))),
    "numpy-scalars.txt": text(lambda x: str(list(x))),
    "tuple.txt": text(lambda x: str(tuple(x.tolist()))),
    "semicolons.csv": text(lambda x: ";".join(map(str, x)), "utf-8-sig"),
    "utf-16.txt": text(lambda x: "\r\n".join(map(str, x)), "utf-16"),
    "utf-16-unmarked.txt": text(lambda x: str(x.tolist()), "utf-16-be"),
    "utf-16.json": text(lambda x: json.dumps({"instance": NAME, "x": x.tolist()}), "utf-16"),
}  # fmt: skip


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_x_is_read_however_it_was_saved(name, x):
    SOUND[name](Path(name), x)
    done = ontime("verify", name, "--suite", NAME)
    assert (done.code, "keeps every rule, and equals" in done.out) == (0, True), done.err


WRONG = {
    "ragged.json": (text(lambda x: json.dumps({"x": [[1, 2], [3]]})), "lists of different lengths"),
    "split.json": (text(lambda x: str([x[:10].tolist(), x[10:].tolist()])), "different lengths"),
    "two.txt": (text(lambda x: f"{x}\n{x}"), "several lists"),
    "two.npy": (lambda path, x: np.save(path, [x, x]), "matrix of shape (2, 82)"),
    "objects.npy": (lambda path, x: np.save(path, x.astype(object)), "Python objects"),
    "unnamed.npz": (lambda path, x: np.savez(path, x, x), 'no array "x"'),
    "no-x.json": (text(lambda x: json.dumps({"X": x.tolist()})), 'no key "x"'),
    "null.json": (text(lambda x: '{"x": null}'), "list of numbers"),
    "huge.json": (text(lambda x: str([10**400] * len(x))), "list of numbers"),
    "empty.txt": (text(lambda x: ""), "list of numbers"),
    "words.txt": (text(lambda x: f"best {x}"), "holds 'best', which is no number"),
    "shortened.txt": (text(lambda x: np.array2string(x, threshold=9)), "Print x.tolist()"),
    "fractions.txt": (lambda path, x: np.savetxt(path, x + 0.5), "Round to whole minutes"),
    "nan.txt": (lambda path, x: np.savetxt(path, x * np.nan), "without NaN"),
    "folder": (lambda path, x: path.mkdir(), "is a folder"),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_file_that_holds_no_one_x_is_refused_with_the_cause(name, x):
    write, cause = WRONG[name]
    write(Path(name), x)
    done = ontime("verify", name, "--suite", NAME)
    assert (done.code, cause in done.err, "damaged" in done.err) == (2, True, False), done.err


@pytest.mark.parametrize("name", ["whole.npy", "one-array.npz", "savetxt.txt.gz", "record.json"])
def test_a_file_that_is_cut_short_is_called_so(name, x):
    path = Path(name)
    SOUND[name](path, x)
    path.write_bytes(path.read_bytes()[:-40])
    assert f"{name} is damaged or cut short" in ontime("verify", name, "--suite", NAME).err
