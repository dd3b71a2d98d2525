"""The functions whose conjugates are also in the catalogue."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

# Each takes the package and the function. A norm's conjugate is the ball of its dual norm.
_CONJUGATES: dict[str, Callable[[Any, Any], Any]] = {
    "Zero": lambda fp, f: fp.Point(0.0),
    "Linear": lambda fp, f: fp.Point(f.c),
    "Point": lambda fp, f: fp.Linear(f.p),
    "SquaredNorm": lambda fp, f: fp.SquaredNorm(1 / np.float64(f.weight)) if np.all(f.weight > 1e-300) else None,
    "NonNegative": lambda fp, f: fp.Box(-np.inf, 0.0),
    "L1Norm": lambda fp, f: fp.Box(-f.weight, f.weight),
    "LinfBall": lambda fp, f: fp.L1Norm(f.radius),
    "L2Norm": lambda fp, f: fp.L2Ball(f.weight),
    "L2Ball": lambda fp, f: fp.L2Norm(f.radius),
    "LinfNorm": lambda fp, f: fp.L1Ball(f.weight),
    "L1Ball": lambda fp, f: fp.LinfNorm(f.radius),
    "Max": lambda fp, f: fp.Simplex(f.weight),
    "Simplex": lambda fp, f: fp.Max(f.radius),
}

# With finite weights each is finite everywhere, so its conjugate is a bounded set.
NORMS = (
    "GroupNorm",
    "L1Norm",
    "L2Norm",
    "LinfNorm",
    "NuclearNorm",
    "SortedL1Norm",
    "TotalVariation",
    "TotalVariation2D",
)


def known_conjugate(f: object) -> Any:
    """The conjugate of `f` as a function of the catalogue, or None."""
    package, name = import_module("fastprox"), type(f).__name__
    return _CONJUGATES[name](package, f) if name in _CONJUGATES and type(f) is getattr(package, name, None) else None
