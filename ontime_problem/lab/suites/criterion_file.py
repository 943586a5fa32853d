"""A criterion's curves and weights as an .npz file. A function of the replay is never stored."""

import io
import json
from typing import Any

import numpy as np

from ...model.criteria.criterion import Criterion, Curve
from ...model.criteria.weights import Weights

_CURVES = ("credit", "first", "last")


def pack_criterion(criterion: Criterion) -> bytes:
    weights, usual = criterion.weights, criterion.curves[0]
    curves = {
        name: curve
        for name, curve in zip(_CURVES, criterion.curves, strict=True)
        if curve and (name == "credit" or curve is not usual)
    }
    described = {
        "smoothed": criterion.smoothed,
        "starts": {name: curve.first for name, curve in curves.items()},
        "weights": weights and {"by": weights.by, "table": sorted(weights.table.items())},
    }
    arrays: dict[str, Any] = {name: curve.credits for name, curve in curves.items()}
    buffer = io.BytesIO()
    text = np.frombuffer(json.dumps(described).encode(), np.uint8)
    np.savez_compressed(buffer, criterion=text, **arrays)
    return buffer.getvalue()


def unpack_criterion(name: str, content: bytes) -> Criterion:
    arrays = np.load(io.BytesIO(content))
    described = json.loads(arrays["criterion"].tobytes())
    stored = {own: Curve(start, arrays[own]) for own, start in described["starts"].items()}
    curves = tuple(stored.get(own, stored.get("credit")) for own in _CURVES)
    if weights := described["weights"]:
        table = {tuple(ids): weight for ids, weight in weights["table"]}
        weights = Weights(tuple(weights["by"]), table)
    return Criterion.of_curves(name, curves, weights, described["smoothed"])
