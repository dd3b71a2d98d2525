"""What a function tells of its domain, and of its slopes far away: all that a proof of no minimiser needs."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

FAR_BOUND = 1e20  # a bound from here on stands for none

Layers = list[tuple[Any, Any, Any, Any]]


class Bounds(NamedTuple):
    """lower <= rows @ u <= upper, where None is the identity."""

    lower: Any
    upper: Any
    rows: Any = None


class Recession(NamedTuple):
    """Along d, a function rises no faster than the sum of max(low * z, high * z), for z = rows @ d.

    With a `price`, any one number t may be added to z, at the cost of price * t; with `lifts`, any vector
    lifts @ t, at that price for each entry of t. Where an entry `is_strict`, its term stays below that rate. The
    default allows only z = 0, which is true of every function.
    """

    low: Any = -inf
    high: Any = inf
    rows: Any = None
    is_strict: Any = False
    price: float | None = None
    lifts: Any = None


def _present(layers: Layers) -> Layers:
    """With no slopes on the entries that a layer leaves out."""
    kept = []
    for kink, low, high, softness in layers:
        is_far = ((kink >= FAR_BOUND) & (low == 0) & (high == inf)) | (
            (kink <= -FAR_BOUND) & (low == -inf) & (high == 0)
        )
        is_absent = np.isinf(kink) | np.isinf(softness) | is_far
        kept.append((kink, np.where(is_absent, 0.0, low), np.where(is_absent, 0.0, high), softness))
    return kept


def domain_of_layers(layers: Layers | None) -> list[Bounds]:
    lower: Any = -inf
    upper: Any = inf
    for kink, low, high, softness in _present(layers or []):
        lower = np.maximum(lower, np.where((softness == 0) & (low == -inf), kink, -inf))
        upper = np.minimum(upper, np.where((softness == 0) & (high == inf), kink, inf))
    return [Bounds(lower, upper)] if np.isfinite(lower).any() or np.isfinite(upper).any() else []


def recession_of_layers(layers: Layers | None) -> list[Recession]:
    if layers is None:
        return [Recession()]
    layers = _present(layers)
    return [Recession(sum(layer[1] for layer in layers), sum(layer[2] for layer in layers))]
