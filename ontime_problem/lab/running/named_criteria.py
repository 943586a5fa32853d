"""A criterion as the command line and an experiment's file name it."""

from importlib import import_module
from pathlib import Path

import cloudpickle
import pandas as pd

from ...common.errors import InputError, unknown
from ...model.criteria.criterion import Criterion
from ...solvers.loading.registry import import_also_from

_EXPECTED = "expected"


def named_criterion(criterion: str | None = None, weights: str | None = None) -> Criterion | None:
    """Return what --criterion and --weights stand for. None is the plain share on time."""
    if criterion is None:
        return Criterion("on time, weighted", weights=_read_weights(weights)) if weights else None
    if criterion == _EXPECTED:
        return Criterion.expected(_read_weights(weights) if weights else None)
    if ":" not in criterion:
        error = unknown("criterion", criterion, [_EXPECTED])
        raise InputError(f"{error} Name your own as module:name.")
    if weights:
        raise InputError(
            f"--weights goes with --criterion {_EXPECTED} or alone, and not with {criterion}. "
            "Give the weights in the module, as Criterion(..., weights=...)."
        )
    return _imported(criterion)


def _imported(name: str) -> Criterion:
    module_name, _, attribute = name.partition(":")
    import_also_from(Path.cwd())
    try:
        module = import_module(module_name.removesuffix(".py"))
        criterion = getattr(module, attribute)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"Criterion {name!r} could not be loaded. {cause}") from error
    if not isinstance(criterion, Criterion):
        raise InputError(
            f"{name} must be a Criterion, but is a {type(criterion).__name__}. In the module, "
            'write Criterion("a name", credit=...) or Criterion("a name", of_replay=...).'
        )
    if Path(module.__file__ or "").parent == Path.cwd():
        cloudpickle.register_pickle_by_value(module)  # workers elsewhere lack the file
    return criterion


def _read_weights(path: str) -> pd.DataFrame:
    """Every cell stays text, so that the stop 007 is not taken for 7."""
    try:
        cells = pd.read_csv(path, header=None, dtype=str, keep_default_na=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the weights in {path} as CSV: {error}") from error
    heading, *rows = cells.map(str.strip).to_numpy().tolist()
    if not rows or len(set(heading)) < len(heading):
        raise InputError(f"{path} needs a heading that names each column once, and some weights.")
    return pd.DataFrame(rows, columns=heading)
