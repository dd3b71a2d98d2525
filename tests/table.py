"""A row for every exported function, under its name, and more rows for its variants.

`functions/test_table.py` holds each row to the same properties. The input rules and the pickles follow from `takes`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np
from arguments import (
    BOX,
    CLASSIFICATION,
    GROUPS,
    IMAGE,
    ITERATIVE,
    KEYWORDS,
    L1_WEIGHTS,
    NUMBER,
    PER_GROUP,
    REGRESSION,
    SAMPLES,
    SIDES,
    SIZE,
    THREE,
    VECTOR,
    WEIGHTS,
    A,
    Argument,
    C,
    P,
    b,
    d,
)
from imaging import variation_model
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp


class Data:
    """Arguments for a function of n entries, or of a matrix of n rows. `unit` is the unit of length."""

    def __init__(self, n, seed=0, unit=1.0, zero_weights=False, dtype=np.float64):
        rng = np.random.default_rng(seed)
        self.n, self.unit = n, unit
        self.r = 0.75 * unit  # a length
        self.t = 0.0 if zero_weights else 0.5 * unit  # a slope
        self.k = (rng.uniform(0.2, 2, n) * (np.arange(n) % 2 if zero_weights else 1)).astype(dtype)  # curvatures
        self.w = unit * self.k  # slopes
        self.c = unit * rng.standard_normal(n).astype(dtype)  # a point
        self.a = rng.standard_normal(n).astype(dtype)  # a direction
        self.A = rng.integers(-8, 9, (2, n)).astype(dtype)[[0, 1, 0]] / 8  # not of full rank
        self.b = self.A @ self.c
        self.y = (-1) ** np.arange(n, dtype=dtype)
        self.counts = np.arange(n, dtype=dtype)
        self.groups = np.arange(n) % 2


@dataclass(frozen=True)
class Row:
    build: Callable  # from Data
    oracle: Callable  # (x, Data) -> a CVXPY expression, constraints, or a pair of them; a number if it is not convex
    shape: Callable = lambda n: (n,)
    least: int = 0  # the smallest n; below it, a ValueError
    has_units: bool = True  # with every length and slope in another unit, the prox is the same
    symmetric: bool = False  # it sees only the symmetric part of x
    accuracy: float = 1e-11
    takes: dict = field(default_factory=dict)  # an Argument for each of the constructor's that holds numbers
    agreement: float = 1e-10  # of the answers to one input in two forms


def matrix(n):
    return n, n + 1


def square(n):
    return n, n


def indicator(inside):
    return 0.0 if inside else np.inf


def image_variation(x, order):
    rows, columns = x.shape
    down = cp.vstack([x[1:] - x[:-1], np.zeros((1, columns))])
    right = cp.hstack([x[:, 1:] - x[:, :-1], np.zeros((rows, 1))])
    return cp.sum(cp.norm(cp.vstack([cp.vec(down, order="C"), cp.vec(right, order="C")]), order, axis=0))


def grouped(x):
    return cp.norm(x[::2]) + cp.norm(x[1::2])


def mcp(x, w, gamma):
    size = np.minimum(np.abs(x), gamma * w)
    return np.sum(w * size - size**2 / (2 * gamma))


def scad(x, w, gamma):
    size = np.minimum(np.abs(x), gamma * w)
    return np.sum(w * size - np.maximum(size - w, 0) ** 2 / (2 * (gamma - 1)))


def margins(x, d):
    return cp.multiply(d.y, x)


def deviance(z, y, power):
    """Half of Tweedie's."""
    a, b, y = 2 - power, 1 - power, np.asarray(y, float)
    if power == 2:
        return z - np.log(y) + cp.multiply(y, cp.exp(-z)) - 1
    return cp.exp(a * z) / a + cp.multiply(y / -b, cp.exp(b * z)) + y**a / (a * b)


# fmt: off
ROWS = {
    "Zero": Row(lambda d: fp.Zero(), lambda x, d: 0 * cp.sum(x)),
    "Linear": Row(lambda d: fp.Linear(d.c), lambda x, d: d.c @ x, takes={"c": VECTOR}),
    "SquaredNorm": Row(lambda d: fp.SquaredNorm(d.k), lambda x, d: d.k @ x**2 / 2, takes={"weight": WEIGHTS}),
    "L1Norm": Row(lambda d: fp.L1Norm(d.w), lambda x, d: d.w @ cp.abs(x), takes={"weight": L1_WEIGHTS}),
    "L2Norm": Row(lambda d: fp.L2Norm(d.t), lambda x, d: d.t * cp.norm(x), takes={"weight": SIZE}),
    "LinfNorm": Row(lambda d: fp.LinfNorm(d.t), lambda x, d: d.t * cp.norm_inf(x), takes={"weight": SIZE}),
    "Max": Row(lambda d: fp.Max(d.t), lambda x, d: d.t * cp.max(x), least=1, takes={"weight": SIZE}),
    "ElasticNet": Row(
        lambda d: fp.ElasticNet(d.w, 2), lambda x, d: d.w @ cp.abs(x) + cp.sum_squares(x),
        takes={"l1": L1_WEIGHTS, "l2": WEIGHTS}),
    "GroupNorm": Row(
        lambda d: fp.GroupNorm(d.groups, d.t), lambda x, d: d.t * grouped(x),
        takes={"groups": GROUPS, "weight": replace(PER_GROUP, traits="weight infinite")}),
    "GroupNorm with a group dropped": Row(
        lambda d: fp.GroupNorm(d.groups, np.array([d.t, np.inf], d.w.dtype)[: d.n]),
        lambda x, d: (d.t * cp.norm(x[::2]), [x[1::2] == 0])),
    "SortedL1Norm": Row(
        lambda d: fp.SortedL1Norm(-np.sort(-d.w)), lambda x, d: cp.dotsort(cp.abs(x), d.w), takes={"weights": WEIGHTS}),
    "TotalVariation": Row(
        lambda d: fp.TotalVariation(d.t), lambda x, d: d.t * cp.norm1(cp.diff(x)), takes={"weight": PER_GROUP}),
    "TotalVariation weighted": Row(
        lambda d: fp.TotalVariation(d.w[1:]), lambda x, d: d.w[1:] @ cp.abs(cp.diff(x)), least=1),
    "TotalVariation2D": Row(
        lambda d: fp.TotalVariation2D(d.t), lambda x, d: d.t * image_variation(x, 2), matrix, accuracy=1e-4,
        takes={"weight": replace(IMAGE, traits="weight")} | ITERATIVE | {"tol": KEYWORDS["tol"]}, agreement=2e-3),
    "TotalVariation2D anisotropic": Row(
        lambda d: fp.TotalVariation2D(d.t, isotropic=False), lambda x, d: d.t * image_variation(x, 1), matrix,
        accuracy=1e-4),
    "TotalVariationND": Row(
        lambda d: fp.TotalVariationND(d.t, channel_axis=0),
        lambda x, d: variation_model(cp.vec(x, order="C"), x.shape, d.t, channels=0), matrix, accuracy=1e-4,
        takes={"weight": SIZE} | ITERATIVE | {"tol": KEYWORDS["tol"]}, agreement=2e-3),
    "NuclearNorm": Row(lambda d: fp.NuclearNorm(d.t), lambda x, d: d.t * cp.normNuc(x), matrix, takes={"weight": SIZE}),
    "NegativeLogDet": Row(
        lambda d: fp.NegativeLogDet(d.t), lambda x, d: -d.t * cp.log_det(x), square, has_units=False, symmetric=True,
        accuracy=1e-8, takes={"weight": SIZE}),
    "LogBarrier": Row(
        lambda d: fp.LogBarrier(d.w), lambda x, d: -d.w @ cp.log(x), has_units=False, takes={"weight": WEIGHTS}),
    "NegativeEntropy": Row(
        lambda d: fp.NegativeEntropy(d.w), lambda x, d: -d.w @ cp.entr(x), has_units=False, takes={"weight": WEIGHTS}),
    "L0Norm": Row(lambda d: fp.L0Norm(d.w), lambda x, d: d.w @ (x != 0), has_units=False, takes={"weight": WEIGHTS}),
    "MCP": Row(lambda d: fp.MCP(d.w, 3), lambda x, d: mcp(x, d.w, 3), takes={"weight": WEIGHTS, "gamma": THREE}),
    "SCAD": Row(lambda d: fp.SCAD(d.w, 3.7), lambda x, d: scad(x, d.w, 3.7), takes={"weight": WEIGHTS, "gamma": THREE}),

    "LeastSquares": Row(
        lambda d: fp.LeastSquares(None, d.c, sample_weight=d.k), lambda x, d: d.k @ (x - d.c) ** 2 / 2,
        takes=REGRESSION),
    "LeastSquares of a matrix": Row(
        lambda d: fp.LeastSquares(d.A, d.b), lambda x, d: cp.sum_squares(d.A @ x - d.b) / 2, accuracy=1e-9),
    "LogisticLoss": Row(
        lambda d: fp.LogisticLoss(None, d.y, sample_weight=d.k), lambda x, d: d.k @ cp.logistic(-margins(x, d)),
        has_units=False, takes=CLASSIFICATION),
    "HingeLoss": Row(
        lambda d: fp.HingeLoss(None, d.y, sample_weight=d.k), lambda x, d: d.k @ cp.pos(1 - margins(x, d)),
        has_units=False, takes=CLASSIFICATION),
    "SquaredHingeLoss": Row(
        lambda d: fp.SquaredHingeLoss(None, d.y, sample_weight=d.k), lambda x, d: d.k @ cp.pos(1 - margins(x, d)) ** 2,
        has_units=False, takes=CLASSIFICATION),
    "HuberLoss": Row(
        lambda d: fp.HuberLoss(None, d.c, d.r, sample_weight=d.k), lambda x, d: d.k @ cp.huber(x - d.c, d.r) / 2,
        takes=REGRESSION | {"delta": SIZE}),
    "AbsoluteLoss": Row(
        lambda d: fp.AbsoluteLoss(None, d.c, sample_weight=d.w), lambda x, d: d.w @ cp.abs(x - d.c), takes=REGRESSION),
    "QuantileLoss": Row(
        lambda d: fp.QuantileLoss(None, d.c, 0.8, sample_weight=d.w),
        lambda x, d: d.w @ cp.maximum(0.8 * (d.c - x), 0.2 * (x - d.c)),
        takes=REGRESSION | {"quantile": Argument(0.25, "", "weight")}),
    "PoissonLoss": Row(
        lambda d: fp.PoissonLoss(None, d.counts, sample_weight=d.k),
        lambda x, d: d.k @ (cp.exp(x) - cp.multiply(d.counts, x)), has_units=False,
        takes={"A": A, "counts": replace(b, traits="target weight"), "sample_weight": SAMPLES}),
    "KLDivergence": Row(
        lambda d: fp.KLDivergence(None, d.counts + 1, sample_weight=d.k, offset=d.k),
        lambda x, d: d.k[d.k > 0] @ cp.kl_div(d.counts + 1, x + d.k)[d.k > 0] if d.k.any() else 0 * cp.sum(x),
        has_units=False,
        takes={"A": A, "counts": replace(b, traits="target weight"), "sample_weight": SAMPLES,
               "offset": Argument([1, 1, 2, 1], "m", "column")}),
    "TweedieLoss": Row(
        lambda d: fp.TweedieLoss(None, d.counts, 1.25, sample_weight=d.k, offset=d.a),
        lambda x, d: d.k @ deviance(x + d.a, d.counts, 1.25), has_units=False,
        takes={"A": A, "y": replace(b, traits="target weight"), "power": Argument(1.5, "", "weight"),
               "sample_weight": SAMPLES, "offset": Argument([1, 0, 2, 0], "m", "column")}),
    "TweedieLoss for Gamma": Row(
        lambda d: fp.TweedieLoss(None, d.counts + 1, 2, sample_weight=d.k),
        lambda x, d: d.k @ deviance(x, d.counts + 1, 2), has_units=False),
    "LogisticLoss with an offset": Row(
        lambda d: fp.LogisticLoss(None, d.y, offset=d.a), lambda x, d: cp.sum(cp.logistic(-margins(x + d.a, d))),
        has_units=False),
    "HingeLoss with an offset": Row(
        lambda d: fp.HingeLoss(None, d.y, offset=d.a), lambda x, d: cp.sum(cp.pos(1 - margins(x + d.a, d))),
        has_units=False),
    "LeastSquares of several targets": Row(
        lambda d: fp.LeastSquares(d.A, np.c_[d.b, -d.b[::-1]]),
        lambda x, d: cp.sum_squares(d.A @ x - np.c_[d.b, -d.b[::-1]]) / 2, lambda n: (n, 2), accuracy=1e-9),
    "MultinomialLoss": Row(
        lambda d: fp.MultinomialLoss(d.A, [5, 7, 6]),
        lambda x, d: cp.sum(cp.log_sum_exp(d.A @ x, axis=1)) - cp.trace(d.A[[0, 2, 1]] @ x), lambda n: (n, 3)),
    "MaxAffine": Row(
        lambda d: fp.MaxAffine(None, d.c), lambda x, d: cp.max(x + d.c), least=1, has_units=False,
        takes={"A": A, "b": b}),
    "MaxAffine of a matrix": Row(lambda d: fp.MaxAffine(d.A, d.b), lambda x, d: cp.max(d.A @ x + d.b)),
    "Quadratic": Row(
        lambda d: fp.Quadratic(d.A.T @ d.A, d.c), lambda x, d: cp.sum_squares(d.A @ x) / 2 + d.c @ x, accuracy=1e-9,
        takes={"P": P, "q": replace(VECTOR, traits="target")}),

    "NonNegative": Row(lambda d: fp.NonNegative(), lambda x, d: [x >= 0]),
    "Box": Row(lambda d: fp.Box(-d.w, d.r), lambda x, d: [x >= -d.w, x <= d.r], takes=BOX),
    "Point": Row(lambda d: fp.Point(d.c), lambda x, d: [x == d.c], takes={"p": VECTOR}),
    "L1Ball": Row(lambda d: fp.L1Ball(d.t), lambda x, d: [cp.norm1(x) <= d.t], takes={"radius": SIZE}),
    "L2Ball": Row(lambda d: fp.L2Ball(d.t), lambda x, d: [cp.norm(x) <= d.t], takes={"radius": SIZE}),
    "LinfBall": Row(lambda d: fp.LinfBall(d.t), lambda x, d: [cp.abs(x) <= d.t], takes={"radius": SIZE}),
    "Simplex": Row(lambda d: fp.Simplex(d.t), lambda x, d: [x >= 0, cp.sum(x) == d.t], least=1, takes={"radius": SIZE}),
    "CappedSimplex": Row(
        lambda d: fp.CappedSimplex(float(d.w.sum()) / 2, d.w),
        lambda x, d: [x >= 0, x <= d.w, cp.sum(x) == d.w.sum() / 2], least=1,
        takes={"radius": SIZE, "upper": replace(WEIGHTS, traits="weight infinite")}),
    "Hyperplane": Row(
        lambda d: fp.Hyperplane(d.a, d.n * d.t), lambda x, d: [d.a @ x == d.n * d.t],
        takes={"a": VECTOR, "b": Argument(0)}),
    "Halfspace": Row(
        lambda d: fp.Halfspace(d.a, -d.n * d.t), lambda x, d: [d.a @ x <= -d.n * d.t],
        takes={"a": VECTOR, "b": NUMBER}),
    "AffineSet": Row(lambda d: fp.AffineSet(d.A, d.b), lambda x, d: [d.A @ x == d.b], takes={"A": C, "b": d}),
    "AffineSet sparse": Row(lambda d: fp.AffineSet(sparse.csr_array(d.A), d.b), lambda x, d: [d.A @ x == d.b]),
    "AffineSet matrix-free": Row(lambda d: fp.AffineSet(aslinearoperator(d.A), d.b), lambda x, d: [d.A @ x == d.b]),
    "Polyhedron": Row(
        lambda d: fp.Polyhedron(d.A, d.b - d.r, d.b + d.t), lambda x, d: [d.A @ x >= d.b - d.r, d.A @ x <= d.b + d.t],
        accuracy=1e-6, takes={"A": C} | SIDES | ITERATIVE, agreement=1e-7),
    "SecondOrderCone": Row(lambda d: fp.SecondOrderCone(), lambda x, d: [cp.norm(x[1:]) <= x[0]]),
    "ExponentialCone": Row(lambda d: fp.ExponentialCone(), lambda x, d: [cp.ExpCone(x[0], x[1], x[2])], lambda n: (3,)),
    "MonotoneCone": Row(lambda d: fp.MonotoneCone(), lambda x, d: [cp.diff(x) >= 0]),
    "PSDCone": Row(lambda d: fp.PSDCone(), lambda x, d: [x >> 0], square, symmetric=True),
    "NuclearBall": Row(
        lambda d: fp.NuclearBall(d.t), lambda x, d: [cp.normNuc(x) <= d.t], matrix, takes={"radius": SIZE}),
    "L0Ball": Row(lambda d: fp.L0Ball(2), lambda x, d: indicator(np.count_nonzero(x) <= 2), takes={"k": SIZE}),
    "RankBall": Row(
        lambda d: fp.RankBall(1), lambda x, d: indicator(np.linalg.matrix_rank(x, 1e-9) <= 1), matrix,
        takes={"k": SIZE}),
    "Sphere": Row(
        lambda d: fp.Sphere(d.t), lambda x, d: indicator(np.isclose(np.linalg.norm(x), d.t)), least=1,
        takes={"radius": SIZE}),
    "Stiefel": Row(
        lambda d: fp.Stiefel(), lambda x, d: indicator(np.allclose(x @ x.T, np.eye(d.n))), matrix, has_units=False),

    "SeparableSum": Row(
        lambda d: fp.SeparableSum([(fp.L2Norm(d.t), slice(0, None, 2)), (fp.L1Ball(d.r), slice(1, None, 2))]),
        lambda x, d: (d.t * cp.norm(x[::2]), [cp.norm1(x[1::2]) <= d.r])),
    "Distance": Row(lambda d: fp.Distance(fp.Box(-d.w, d.w)), lambda x, d: cp.norm(cp.pos(cp.abs(x) - d.w)),
                    has_units=False),
    "Intersection": Row(
        lambda d: fp.Intersection(fp.L2Ball(d.r), fp.Halfspace(d.a, 0), fp.Box(-d.r / 2, d.w)),
        lambda x, d: [cp.norm(x) <= d.r, d.a @ x <= 0, x >= -d.r / 2, x <= d.w], accuracy=1e-6, agreement=1e-7),
    "Function multiple and sum": Row(
        lambda d: 3 * fp.L2Norm(d.t) + fp.Linear(d.c) + fp.SquaredNorm(2),
        lambda x, d: 3 * d.t * cp.norm(x) + d.c @ x + cp.sum_squares(x)),
    "Function entrywise sum": Row(
        lambda d: fp.AbsoluteLoss(None, d.c, sample_weight=d.w) + fp.SquaredNorm(d.k) + fp.Box(-d.r, d.r),
        lambda x, d: (d.w @ cp.abs(x - d.c) + d.k @ x**2 / 2, [cp.abs(x) <= d.r])),
    "Function sparse groups": Row(
        lambda d: fp.L1Norm(d.w / 4) + fp.NonNegative() + fp.GroupNorm(d.groups, d.t),
        lambda x, d: (d.w @ cp.abs(x) / 4 + d.t * grouped(x), [x >= 0])),
    "Function fused lasso": Row(
        lambda d: fp.Box(-d.r, d.r) + fp.TotalVariation(d.t) + fp.L1Norm(d.t / 4),
        lambda x, d: (d.t * (cp.norm1(cp.diff(x)) + cp.norm1(x) / 4), [cp.abs(x) <= d.r])),
    "Function precomposed with a scalar": Row(
        lambda d: fp.L2Ball(d.t).precompose(-3, d.c), lambda x, d: [cp.norm(d.c - 3 * x) <= d.t]),
    "Function precomposed with a diagonal": Row(
        lambda d: (fp.L1Norm(d.t) + fp.NonNegative()).precompose(d.a, d.c),
        lambda x, d: (d.t * (d.a @ x + d.c.sum()), [cp.multiply(d.a, x) + d.c >= 0])),
    "Function precomposed with a matrix": Row(
        lambda d: fp.L1Norm(d.t).precompose(d.A, d.b), lambda x, d: d.t * cp.norm1(d.A @ x + d.b)),
    "Function conjugate of a norm": Row(
        lambda d: fp.NuclearNorm(d.t).conjugate(), lambda x, d: [cp.sigma_max(x) <= d.t], matrix),
    "Function conjugate of a set": Row(
        lambda d: fp.Box(-d.w, d.r).conjugate(), lambda x, d: d.w @ cp.neg(x) + d.r * cp.sum(cp.pos(x))),
    "Function conjugate of a strongly convex sum": Row(
        lambda d: fp.ElasticNet(d.w, 2).conjugate(), lambda x, d: cp.sum_squares(cp.pos(cp.abs(x) - d.w)) / 4),
    "Function quotient and constant": Row(
        lambda d: sum([fp.LinfNorm(d.t) / 4, 2 * d.n]) - d.n, lambda x, d: d.t * cp.norm_inf(x) / 4 + d.n),
    "Function precomposed with an operator": Row(
        lambda d: fp.SquaredNorm().precompose(aslinearoperator(d.A), d.b),
        lambda x, d: cp.sum_squares(d.A @ x + d.b) / 2),
    "Function smoothed through a matrix": Row(
        lambda d: fp.AbsoluteLoss(d.A, d.b).smooth(2), lambda x, d: cp.sum(cp.huber(d.A @ x - d.b, 2)) / 4),
    "Function smoothed by a root": Row(
        lambda d: fp.L1Norm(d.w).smooth(2, "sqrt"),
        lambda x, d: cp.sum(cp.norm(cp.vstack([cp.multiply(d.w, x), np.full(d.n, 2)]), axis=0) - 2)),
    "Function smoothed by entropy": Row(
        lambda d: fp.MaxAffine(d.A, d.b).smooth(2, "entropy"),
        lambda x, d: 2 * (cp.log_sum_exp((d.A @ x + d.b) / 2) - np.log(3))),
    "Function along rows": Row(
        lambda d: fp.L2Norm(d.t).along(1), lambda x, d: d.t * cp.sum(cp.norm(x, axis=1)), matrix),
    "Function along columns": Row(
        lambda d: fp.L1Ball(d.r).along(0), lambda x, d: [cp.sum(cp.abs(x), axis=0) <= d.r], matrix),
    "Function envelope": Row(lambda d: fp.L1Norm(d.t).envelope(2), lambda x, d: cp.sum(cp.huber(x, 2 * d.t)) / 4),
}
# fmt: on

# The constructors that `takes` is enough to call. The others are built on functions.
FUNCTIONS = {
    name: row.takes
    for name, row in ROWS.items()
    if name in fp.__all__ and name not in ("SeparableSum", "Distance", "Intersection", "MultinomialLoss")
}
