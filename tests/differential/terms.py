"""Each loss and penalty three times: for fastprox, in NumPy and for CVXPY. The last two are in well-scaled units."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy.special import xlogy

import fastprox as fp


class Loss(NamedTuple):
    """A sum over the rows of a term in z = A @ x and the target t."""

    target: str
    degree: int  # of homogeneity in (z, t); 0 if there is none
    term: Callable
    slope: Callable
    model: Callable


def _huber(r):
    return np.where(abs(r) < 1, r * r / 2, abs(r) - 0.5)


# fmt: off
SMOOTH = {
    "LeastSquares": Loss("values", 2, lambda z, t: (z - t) ** 2 / 2, lambda z, t: z - t,
                         lambda z, t: cp.square(z - t) / 2),
    "HuberLoss": Loss("values", 2, lambda z, t: _huber(z - t), lambda z, t: np.clip(z - t, -1, 1),
                      lambda z, t: cp.huber(z - t) / 2),
    "LogisticLoss": Loss("labels", 0, lambda z, t: np.logaddexp(0, -t * z), lambda z, t: -t / (1 + np.exp(t * z)),
                         lambda z, t: cp.logistic(-cp.multiply(t, z))),
    "SquaredHingeLoss": Loss("labels", 0, lambda z, t: np.maximum(1 - t * z, 0) ** 2,
                             lambda z, t: -2 * t * np.maximum(1 - t * z, 0),
                             lambda z, t: cp.square(cp.pos(1 - cp.multiply(t, z)))),
    "PoissonLoss": Loss("counts", 0, lambda z, t: np.exp(z) - t * z, lambda z, t: np.exp(z) - t,
                        lambda z, t: cp.exp(z) - cp.multiply(t, z)),
}
KINKED = {
    "AbsoluteLoss": Loss("values", 1, lambda z, t: abs(z - t), lambda z, t: np.where(z > t, 1, -1),
                         lambda z, t: cp.abs(z - t)),
    "QuantileLoss": Loss("values", 1, lambda z, t: np.maximum(0.75 * (t - z), 0.25 * (z - t)),
                         lambda z, t: np.where(z > t, 0.25, -0.75),
                         lambda z, t: cp.maximum(0.75 * (t - z), 0.25 * (z - t))),
    "HingeLoss": Loss("labels", 0, lambda z, t: np.maximum(1 - t * z, 0), lambda z, t: -t * (t * z <= 1 + 1e-6),
                      lambda z, t: cp.pos(1 - cp.multiply(t, z))),
}
# fmt: on
# MaxAffine is the largest absolute residual. The rest are least squares multiplied out, with some parts left out.
QUADRATIC = dict.fromkeys(("Quadratic", "Linear", "Zero"), SMOOTH["LeastSquares"])
LOSSES = SMOOTH | KINKED | {"MaxAffine": KINKED["AbsoluteLoss"]} | QUADRATIC


def tweedie(power: float) -> Loss:
    a, b = 2 - power, 1 - power

    def term(z, t, exp=np.exp, times=np.multiply):
        if power == 2:
            return z - np.log(t) + times(t, exp(-z)) - 1
        return exp(a * z) / a + times(t / -b, exp(b * z)) + t**a / (a * b)

    return Loss(
        "counts", 0, term, lambda z, t: np.exp(a * z) - t * np.exp(b * z), lambda z, t: term(z, t, cp.exp, cp.multiply)
    )


def least_terms(loss: str, targets: np.ndarray) -> np.ndarray:
    """The infimum of each row's term."""
    return targets - xlogy(targets, targets) if loss == "PoissonLoss" else np.zeros_like(targets)


class Penalty(NamedTuple):
    """g(x) = height * value(x / unit), where y = x / unit must lie in the domain."""

    build: Callable  # of (height, unit)
    value: Callable = lambda y: 0.0
    model: Callable = lambda y: 0.0
    domain: Callable = lambda y: []  # CVXPY's constraints
    enter: Callable = lambda y: y  # a point of the domain, which is near to y if y is near to the domain
    free_cone: tuple | None = None  # (E, G): it is constant along each d with E @ d = 0 and G @ d >= 0, if any but 0


ENTRYWISE = ("Zero", "L1", "weighted L1", "ElasticNet", "SquaredNorm", "NonNegative", "positive L1", "Box")
COUPLED = ("L2Norm", "LinfNorm", "GroupNorm", "sparse group", "SortedL1Norm", "TotalVariation", "fused", "analysis")
SETS = ("L1Ball", "L2Ball", "Simplex", "MonotoneCone")
PENALTIES = ENTRYWISE + COUPLED + SETS
BOUNDED = ("Box", "L1Ball", "L2Ball", "Simplex")


def _plus(p, q):
    return Penalty(
        lambda h, u: p.build(h, u) + q.build(h, u),
        lambda y: p.value(y) + q.value(y),
        lambda y: p.model(y) + q.model(y),
        q.domain,
        q.enter,
    )


def draw_penalty(name, rng, n, lam, cast):
    """`cast` gives an array the problem's precision. Every array's entries are exact in float32."""
    if name in ("ElasticNet", "positive L1", "sparse group", "fused"):
        first, second = {
            "ElasticNet": ("L1", "SquaredNorm"),
            "positive L1": ("L1", "NonNegative"),
            "sparse group": ("GroupNorm", "L1"),
            "fused": ("TotalVariation", "L1"),
        }[name]
        return _plus(draw_penalty(first, rng, n, lam, cast), draw_penalty(second, rng, n, lam / 4, cast))
    weights, radius = lam * rng.integers(0, 4, n), 2.0 ** rng.integers(-1, 4)
    ranked = np.sort(weights)[::-1] + lam
    labels = rng.integers(0, 1 + n // 3, n)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    D = rng.integers(-1, 2, (rng.integers(1, n + 2), n)).astype(float)
    none, identity = np.empty((0, n)), np.eye(n)
    free_cones = {
        "Zero": (none, none),
        "weighted L1": (identity[weights > 0], none),
        "NonNegative": (none, identity),
        "TotalVariation": (np.diff(identity, axis=0), none),
        "analysis": (D, none),
        "MonotoneCone": (none, np.diff(identity, axis=0)),
    }
    # fmt: off
    return {
        "Zero": Penalty(lambda h, u: fp.Zero()),
        "L1": Penalty(lambda h, u: fp.L1Norm(cast(h * lam / u)), lambda y: lam * abs(y).sum(),
                      lambda y: lam * cp.norm1(y)),
        "weighted L1": Penalty(lambda h, u: fp.L1Norm(cast(h * weights / u)), lambda y: weights @ abs(y),
                               lambda y: weights @ cp.abs(y)),
        "SquaredNorm": Penalty(lambda h, u: fp.SquaredNorm(cast(h * lam / u**2)), lambda y: lam * (y @ y) / 2,
                               lambda y: lam * cp.sum_squares(y) / 2),
        "NonNegative": Penalty(lambda h, u: fp.NonNegative(), domain=lambda y: [y >= 0], enter=lambda y: y.clip(0)),
        "Box": Penalty(lambda h, u: fp.Box(cast(-u / 4), cast(radius * u)), domain=lambda y: [y >= -0.25, y <= radius],
                       enter=lambda y: y.clip(-0.25, radius)),
        "L2Norm": Penalty(lambda h, u: fp.L2Norm(h * lam / u), lambda y: lam * np.sqrt(y @ y),
                          lambda y: lam * cp.norm(y)),
        "LinfNorm": Penalty(lambda h, u: fp.LinfNorm(h * lam / u), lambda y: lam * abs(y).max(),
                            lambda y: lam * cp.norm_inf(y)),
        "GroupNorm": Penalty(lambda h, u: fp.GroupNorm(labels, h * lam / u),
                             lambda y: lam * sum(np.sqrt(y[g] @ y[g]) for g in groups),
                             lambda y: lam * sum(cp.norm(y[g]) for g in groups)),
        "SortedL1Norm": Penalty(lambda h, u: fp.SortedL1Norm(cast(h * ranked / u)),
                                lambda y: ranked @ np.sort(abs(y))[::-1], lambda y: cp.dotsort(cp.abs(y), ranked)),
        "TotalVariation": Penalty(lambda h, u: fp.TotalVariation(h * lam / u), lambda y: lam * abs(np.diff(y)).sum(),
                                  lambda y: lam * cp.tv(y)),
        "analysis": Penalty(lambda h, u: fp.L1Norm(h * lam).precompose(cast(D / u)), lambda y: lam * abs(D @ y).sum(),
                            lambda y: lam * cp.norm1(D @ y)),
        "L1Ball": Penalty(lambda h, u: fp.L1Ball(radius * u), domain=lambda y: [cp.norm1(y) <= radius],
                          enter=lambda y: y / max(1, abs(y).sum() / radius)),
        "L2Ball": Penalty(lambda h, u: fp.L2Ball(radius * u), domain=lambda y: [cp.norm(y) <= radius],
                          enter=lambda y: y / max(1, np.sqrt(y @ y) / radius)),
        "Simplex": Penalty(lambda h, u: fp.Simplex(radius * u), domain=lambda y: [y >= 0, cp.sum(y) == radius],
                           enter=lambda y: y.clip(1e-300) * radius / y.clip(1e-300).sum()),
        "MonotoneCone": Penalty(lambda h, u: fp.MonotoneCone(), domain=lambda y: [cp.diff(y) >= 0],
                                enter=np.maximum.accumulate),
    }[name]._replace(free_cone=free_cones.get(name))
    # fmt: on
