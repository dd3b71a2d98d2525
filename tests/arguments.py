"""Clean arguments, each with the kinds of input that it takes. The input rules spoil and convert them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Argument:
    """`axes` has a letter per axis, and axes with one letter have one length. `traits` are any of these words:

    matrix    may be sparse, or an operator (unless it is `stored`)
    hessian   must be symmetric and semidefinite
    column    may be a column
    target    may be a column, or zero
    lam       may be zero, or large enough to end the path
    weight    must not be negative
    infinite  may be infinite
    point     is not problem data, so NaN may pass through
    labels    has no precision of its own
    """

    value: object
    axes: str = ""
    traits: str = ""

    def has(self, trait):
        return trait in self.traits.split()


@dataclass(frozen=True)
class Entry:
    call: Callable  # from the arguments, by keyword, to an array
    arguments: dict
    accuracy: float = 1e-10
    model: Callable | None = None  # (x, **arguments) -> what the answer minimises, in CVXPY, then any constraints
    needs: str = ""  # the axes that must not be empty
    entrywise: bool = False


ENTRIES: dict[str, Entry] = {}  # which the modules of `entry_points` fill


def clean(arguments, dtype=float):
    return {key: np.array(given.value, dtype) if given.axes else float(given.value) for key, given in arguments.items()}


A = Argument([[1, 1, 0], [1, 0, 2], [0, 1, 0], [2, 0, 1]], "mn", "matrix")
b = Argument([5, 3, 0, 2], "m", "target")
y = Argument([1, 0, 0, 1], "m", "column")
C, d = Argument([[1, 1, 0], [0, 1, 2]], "kn", "matrix"), Argument([2, 3], "k", "target")
P = Argument([[2, 1, 0], [1, 2, 0], [0, 0, 1]], "nn", "matrix hessian")
VECTOR, IMAGE = Argument([3, 0, 2], "n"), Argument([[3, 0, 2], [0, 1, 4], [2, 4, 1]], "nn")
X = replace(VECTOR, traits="point")
WEIGHTS, L1_WEIGHTS = Argument([2, 1, 1], "n", "weight"), Argument([2, 1, 0], "n", "weight infinite")
SAMPLES = Argument([1, 2, 1, 1], "m", "weight column")
NUMBER, SIZE, HALF, THREE = Argument(1), *(Argument(value, "", "weight") for value in (2, 0.5, 3))
BOX = {"lower": Argument([0, 1, 0], "n", "infinite"), "upper": Argument([2, 3, 1], "n", "infinite")}
SIDES = {"lower": Argument([0, 0], "k", "infinite column"), "upper": Argument([2, 1], "k", "infinite column")}
ITERATIVE = {"tol": Argument(2.0**-40, "", "weight"), "max_iter": Argument(10_000, "", "weight")}
REGRESSION, CLASSIFICATION = {"A": A, "b": b, "sample_weight": SAMPLES}, {"A": A, "y": y, "sample_weight": SAMPLES}
KEYWORDS = {
    "x0": Argument([1, 0, 1], "n"),
    "tol": Argument(2.0**-22, "", "weight"),
    "max_iter": Argument(20_000, "", "weight"),
    "max_time": Argument(100, "", "weight infinite"),
}
GROUPS, PER_GROUP = Argument([0, 1, 0], "n", "labels"), Argument([1, 2], "g", "weight")
