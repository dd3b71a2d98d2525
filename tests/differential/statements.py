"""A plain problem, centred and well conditioned, in a form that can be restated."""

from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

import fastprox as fp

from .problems import KINDS, pick
from .terms import ENTRYWISE, LOSSES, SMOOTH, Penalty, draw_penalty, least_terms

LEVEL = 10  # spreads: under such a target, the coefficient of a column of ones is well above zero
BOUNDS = {"NonNegative": (0, np.inf), "positive L1": (0, np.inf), "Box": (-0.25, 0.5)}


@dataclass(frozen=True)
class Statement:
    """loss(A @ x, b) + (l1 @ |u| + l2 @ u**2 / 2 + coupled(u)) at u = x - centre, within bounds on x and on C @ x.

    The plain problem's x is to_plain @ x - origin, and its objective is this one over `scale`, constants aside.
    """

    loss: str
    penalty: str
    kind: str  # of storage
    A: np.ndarray
    b: np.ndarray
    weights: np.ndarray | None
    has_intercept: bool
    free: int  # leading columns that no penalty or bound touches
    has_ones: bool  # the first column is of ones, and can absorb a positive offset
    l1: np.ndarray
    l2: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    coupled: Penalty | None
    C: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    centre: np.ndarray
    to_plain: np.ndarray
    origin: np.ndarray
    delta: float = 1.0
    unit: float = 1.0  # of x, in the coupled penalty
    scale: float = 1.0
    constants: tuple[float, float] = (0.0, 0.0)  # in f and in g
    target_unit: float = 1.0  # the plain intercept is (intercept + means @ x) / target_unit - offset
    means: np.ndarray | float = 0.0
    offset: float = 0.0

    def __str__(self) -> str:
        extras = {"intercept": self.has_intercept, "weights": self.weights is not None, "rows": len(self.C)}
        parts = [f"{self.loss} + {self.penalty}", "{}x{} {}".format(*self.A.shape, self.kind), f"{self.free} free"]
        return ", ".join([*parts, *(name for name, has in extras.items() if has)])

    # As the user of fastprox has it.

    def stored(self, matrix: np.ndarray) -> Any:
        return KINDS[self.kind](matrix)

    def target(self) -> np.ndarray:
        return -self.A.T @ self.b if self.loss == "Quadratic" else self.b

    def hessian(self) -> Any:
        return self.stored(self.A.T @ self.A)

    def f(self, *, outer: bool = False, target: np.ndarray | None = None) -> fp.Function:
        """With `outer`, as a function of the matrix's product with x."""
        target = self.target() if target is None else target
        if self.loss == "Quadratic":
            f = fp.Quadratic(self.hessian(), target)
        else:
            keywords = {"HuberLoss": {"delta": self.delta}, "QuantileLoss": {"quantile": 0.75}}.get(self.loss, {})
            keywords |= {"intercept": True} if self.has_intercept else {}
            A = None if outer else self.stored(self.A)
            f = getattr(fp, self.loss)(A, target, sample_weight=self.weights, **keywords)
        return f + self.constants[0] if self.constants[0] else f

    def g(self, *, with_rows: bool = True) -> fp.Function:
        terms = [build(w) for build, w in [(fp.L1Norm, self.l1), (fp.SquaredNorm, self.l2)] if w.any()]
        terms += [self.coupled.build(self.scale, self.unit)] if self.coupled else []
        terms = [term.precompose(1.0, -self.centre) for term in terms] if self.centre.any() else terms
        if np.isfinite([self.lower, self.upper]).any():
            terms.append(fp.Box(self.lower, self.upper))
        if with_rows and len(self.C):
            terms.append(fp.Polyhedron(self.stored(self.C), self.row_lower, self.row_upper))
        g = reduce(add, terms) if terms else fp.Zero()
        return g + self.constants[1] if self.constants[1] else g

    def rows_and_bounds(self) -> tuple[Any, np.ndarray, np.ndarray]:
        C = self.stored(np.r_[self.C, np.eye(len(self.lower))])
        return C, np.r_[self.row_lower, self.lower], np.r_[self.row_upper, self.upper]

    def plain_point(self, result: fp.Result) -> tuple[np.ndarray, float]:
        """(x, the intercept)"""
        x = result.x.astype(np.longdouble)
        intercept = ((result.intercept or 0.0) + np.sum(self.means * x)) / self.target_unit - self.offset
        return (self.to_plain @ x - self.origin).astype(float), float(intercept)

    # In NumPy, for a plain statement.

    def height(self, x: np.ndarray, intercept: float) -> float:
        """The objective, above its terms' own least values."""
        parts = LOSSES[self.loss].term(self.A @ x + intercept, self.b) - least_terms(self.loss, self.b)
        loss = parts.sum() if self.weights is None else self.weights @ parts
        return loss + self.l1 @ abs(x) + self.l2 @ x**2 / 2 + (self.coupled.value(x) if self.coupled else 0)

    def violation(self, x: np.ndarray) -> float:
        misses = [self.lower - x, x - self.upper, self.row_lower - self.C @ x, self.C @ x - self.row_upper]
        return np.concatenate([*misses, abs(self.coupled.enter(x) - x) if self.coupled else []]).max(initial=0)


def draw_data(rng: np.random.Generator, target: str, m: int, n: int, has_ones: bool) -> tuple[np.ndarray, np.ndarray]:
    """A signal of spread 1. The first rows pin every direction, with both labels or a count, so there is a minimiser.
    The last has little leverage, so that it can hold an outlier."""
    A = rng.standard_normal((m, n))
    A[-1] /= 16
    A[:, 0] = 1 if has_ones else A[:, 0]
    z = A[:, 1:] @ (rng.standard_normal(n - 1) * np.r_[1, rng.random(n - 2) < 0.6])
    z = z / z.std() + pick(rng, (0.1, 0.3, 1)) * rng.standard_normal(m)
    if target == "labels":
        A[n + 1 : 2 * n + 2] = A[: n + 1]
        return A, np.r_[np.ones(n + 1), -np.ones(n + 1), np.where(z[2 * n + 2 :] > 0, 1.0, -1.0)]
    return A, rng.poisson(np.exp(z.clip(-3, 3))) + 1.0 * (np.arange(m) <= n) if target == "counts" else z


def draw_rows(rng: np.random.Generator, n: int, rows: str | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Around a point inside every entrywise penalty's domain. Only the first can be an equality."""
    k = rng.integers(1, n + 2) if rows else 0
    C = rng.standard_normal((k, n))
    inside, is_equality = C @ rng.uniform(0.1, 0.4, n), (np.arange(k) == 0) & (rng.random() < 0.5)
    lower = np.where((rows == "two-sided") & (rng.random(k) < 0.5), inside - 1, -np.inf)
    return C, np.where(is_equality, inside, lower), inside + ~is_equality * rng.uniform(0.1, 1, k)


def draw_plain(
    rng: np.random.Generator, loss: str, penalty: str, rows: str | None, *, bare: bool = False, whole: bool = False
) -> Statement:
    """A bare loss has no intercept and no weights. With `whole`, bounds hold for every entry."""
    target, is_entrywise = LOSSES[loss].target, penalty in ENTRYWISE
    n = int(rng.integers(2, 11))
    m = int(rng.integers(4 * n + 10, 61))
    if loss == "LeastSquares" and penalty in ("L1", "ElasticNet") and not rows and rng.random() < 0.25:
        m, n = int(rng.integers(12, 25)), int(rng.integers(25, 41))
    bare = bare or loss == "Quadratic"
    has_intercept = loss in SMOOTH and not bare and rng.random() < 0.3
    is_signed = whole and penalty in ("NonNegative", "positive L1")
    can_be_free = is_entrywise and (is_signed or not whole or penalty != "Box")
    has_ones = can_be_free and not has_intercept and rng.random() < 0.8
    free = 0 if is_signed or not can_be_free else n if penalty == "Zero" else min(rng.integers(has_ones, 4), n - 1)
    A, b = draw_data(rng, target, m, n, has_ones)
    weights = np.where(np.arange(m) < 2 * n + 2, 1, rng.integers(0, 5, m) / 2)
    weights = weights if not bare and rng.random() < 0.3 else None
    lam = abs(A.T @ LOSSES[loss].slope(np.zeros(m), b)).max() * 2.0 ** rng.integers(-7, -1)
    held = np.arange(n) >= max(free, has_ones)
    l1 = lam * held * (penalty in ("L1", "ElasticNet", "positive L1"))
    l2 = lam * held * (penalty in ("SquaredNorm", "ElasticNet"))
    bounds = BOUNDS.get(penalty, (-np.inf, np.inf))
    lower, upper = np.where(held | is_signed, bounds[0], -np.inf), np.where(held, bounds[1], np.inf)
    coupled = None if is_entrywise else draw_penalty(penalty, rng, n, lam, lambda values: values)
    return Statement(loss, penalty, pick(rng, KINDS), A, b + LEVEL * (is_signed and has_ones), weights, has_intercept,
                     int(free), has_ones, l1, l2, lower, upper, coupled, *draw_rows(rng, n, rows), np.zeros(n),
                     np.eye(n), np.zeros(n))  # fmt: skip
