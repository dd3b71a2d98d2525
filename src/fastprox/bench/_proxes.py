"""One function of each kind in the catalogue, built for a point of any size."""

from collections.abc import Callable
from math import isqrt

import numpy as np
import scipy.sparse as sp

import fastprox as fp
from fastprox.bench._problems import Array

Build = Callable[[Array], fp.Function]  # from a positive array of the point's shape and precision


def _labels(w: Array) -> Array:
    return np.where(w < 1, -1, 1).astype(w.dtype)


def _rows(w: Array) -> Array:
    return np.random.default_rng(2).standard_normal((min(8, w.size), w.size)).astype(w.dtype)


def _bands(w: Array) -> sp.csr_array:
    """Tridiagonal and positive definite."""
    side = np.full(w.size - 1, -0.2, w.dtype)
    return sp.csr_array(sp.diags_array(side, offsets=-1) + sp.diags_array(w) + sp.diags_array(side, offsets=1))


ENTRYWISE: dict[str, Build] = {
    "Zero": lambda w: fp.Zero(),
    "Linear": lambda w: fp.Linear(w),
    "SquaredNorm": lambda w: fp.SquaredNorm(),
    "L1Norm": lambda w: fp.L1Norm(),
    "ElasticNet": lambda w: fp.ElasticNet(1.0, 1.0),
    "LogBarrier": lambda w: fp.LogBarrier(),
    "NegativeEntropy": lambda w: fp.NegativeEntropy(),
    "L0Norm": lambda w: fp.L0Norm(),
    "MCP": lambda w: fp.MCP(1.0, 3.0),
    "SCAD": lambda w: fp.SCAD(1.0, 3.7),
    "LeastSquares": lambda w: fp.LeastSquares(None, w),
    "LogisticLoss": lambda w: fp.LogisticLoss(None, _labels(w)),
    "HingeLoss": lambda w: fp.HingeLoss(None, _labels(w)),
    "SquaredHingeLoss": lambda w: fp.SquaredHingeLoss(None, _labels(w)),
    "HuberLoss": lambda w: fp.HuberLoss(None, w),
    "AbsoluteLoss": lambda w: fp.AbsoluteLoss(None, w),
    "QuantileLoss": lambda w: fp.QuantileLoss(None, w, 0.8),
    "KLDivergence": lambda w: fp.KLDivergence(None, w),
    "PoissonLoss": lambda w: fp.PoissonLoss(None, w),
    "TweedieLoss": lambda w: fp.TweedieLoss(None, w, 1.5),
    "NonNegative": lambda w: fp.NonNegative(),
    "Box": lambda w: fp.Box(-1.0, 1.0),
    "Point": lambda w: fp.Point(w),
    "LinfBall": lambda w: fp.LinfBall(),
}

# These couple entries, in linear time or that of a sort.
COUPLED: dict[str, Build] = {
    "L2Norm": lambda w: fp.L2Norm(),
    "LinfNorm": lambda w: fp.LinfNorm(),
    "Max": lambda w: fp.Max(),
    "MaxAffine": lambda w: fp.MaxAffine(None, w),
    "GroupNorm": lambda w: fp.GroupNorm(np.arange(w.size) // 8),
    "SortedL1Norm": lambda w: fp.SortedL1Norm(np.sort(w)[::-1]),
    "TotalVariation": lambda w: fp.TotalVariation(),
    "TotalVariation, weighted": lambda w: fp.TotalVariation(w[1:]),
    "L1Ball": lambda w: fp.L1Ball(),
    "L2Ball": lambda w: fp.L2Ball(),
    "Simplex": lambda w: fp.Simplex(),
    "CappedSimplex": lambda w: fp.CappedSimplex(w.size / 4, 1.0),
    "Hyperplane": lambda w: fp.Hyperplane(w, 1.0),
    "Halfspace": lambda w: fp.Halfspace(w, -float(w.size)),
    "AffineSet": lambda w: fp.AffineSet(_rows(w), w[:8]),
    "SecondOrderCone": lambda w: fp.SecondOrderCone(),
    "MonotoneCone": lambda w: fp.MonotoneCone(),
    "L0Ball": lambda w: fp.L0Ball(w.size // 4),
    "Sphere": lambda w: fp.Sphere(),
    "Distance": lambda w: fp.Distance(fp.Simplex()),
    "SeparableSum": lambda w: fp.SeparableSum([(fp.L2Norm(), slice(0, 1)), (fp.Simplex(), slice(1, w.size))]),
}

# These factor a matrix, or iterate.
SOLVED: dict[str, Build] = {
    "LeastSquares, sparse": lambda w: fp.LeastSquares(_bands(w), w),
    "Quadratic": lambda w: fp.Quadratic(_bands(w), w),
    "Polyhedron": lambda w: fp.Polyhedron(_bands(w), -w, w),
    "Intersection": lambda w: fp.Intersection(fp.L2Ball(), fp.Halfspace(w, -1.0)),
    "ExponentialCone": lambda w: fp.ExponentialCone(),
}

OF_MATRICES: dict[str, Build] = {
    "TotalVariation2D": lambda w: fp.TotalVariation2D(),
    "TotalVariationND": lambda w: fp.TotalVariationND(channel_axis=0),
    "TotalVariation2D, anisotropic": lambda w: fp.TotalVariation2D(isotropic=False),
    "NuclearNorm": lambda w: fp.NuclearNorm(),
    "NegativeLogDet": lambda w: fp.NegativeLogDet(),
    "PSDCone": lambda w: fp.PSDCone(),
    "NuclearBall": lambda w: fp.NuclearBall(),
    "RankBall": lambda w: fp.RankBall(2),
    "Stiefel": lambda w: fp.Stiefel(),
}

EVERY = ENTRYWISE | COUPLED | SOLVED | OF_MATRICES


def example(name: str, n: int, dtype: str) -> tuple[fp.Function, Array]:
    """The function, and a random point of about n entries."""
    shape = (3,) if name == "ExponentialCone" else (isqrt(n),) * 2 if name in OF_MATRICES else (n,)
    rng = np.random.default_rng(0)
    return EVERY[name](rng.uniform(0.5, 1.5, shape).astype(dtype)), rng.standard_normal(shape).astype(dtype)
