"""`minimize(duals=True)`: each multiplier is a subgradient of its term, and together they cancel."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

N = 8
EYE, D = np.eye(N), np.diff(np.eye(N), axis=0)


def catalogue(rng):
    """name: (the term, h, K, c), with the term equal to h(K x + c). All the sets share a point."""
    A, b, C, inside = rng.standard_normal((20, N)), 3 * rng.standard_normal(20), rng.standard_normal((3, N)), 1 / N
    y, at, c, scales = np.sign(b), C.sum(1) * inside, rng.standard_normal(N), rng.uniform(0.5, 2, N)
    plain = {
        "l1": fp.L1Norm(0.7),
        "net": fp.ElasticNet(0.4, 0.3),
        "box": fp.Box(-0.2, 0.3),
        "sign": fp.NonNegative(),
        "tv": fp.TotalVariation(0.8),
        "group": fp.GroupNorm(np.arange(N) // 2, 1.5),
        "simplex": fp.Simplex(),
        "ball": fp.L2Ball(0.5),
        "linear": fp.Linear(c / 10),
        "barrier": fp.LogBarrier(0.1),
        "both": fp.Intersection(fp.L2Ball(0.45), fp.Simplex()),
        "blocks": fp.SeparableSum([(fp.L2Norm(2.0), slice(0, 3)), (fp.NonNegative(), slice(3, N))]),
    }
    return {name: (f, f, EYE, 0) for name, f in plain.items()} | {
        "squares": (3 * fp.LeastSquares(A, b), 3 * fp.LeastSquares(None, b), A, 0),
        "intercept": (fp.HuberLoss(A + 50, b, intercept=True), fp.HuberLoss(None, b, intercept=True), A + 50, 0),
        "logistic": (fp.LogisticLoss(sp.csr_array(A), y), fp.LogisticLoss(None, y), A, 0),
        "absolute": (fp.AbsoluteLoss(A, b), fp.AbsoluteLoss(None, b), A, 0),
        "hinge": (fp.HingeLoss(aslinearoperator(A), y), fp.HingeLoss(None, y), A, 0),
        "peak": (fp.MaxAffine(A, b), fp.MaxAffine(None, b), A, 0),
        "jumps": (2 * fp.L1Norm(0.3).precompose(D), fp.L1Norm(0.6), D, 0),
        "moved": (fp.L1Norm().precompose(scales, c), fp.L1Norm(), np.diag(scales), c),
        "nested": (fp.TotalVariation(0.2).precompose(A, b), fp.TotalVariation(0.2), A, b),
        "polyhedron": (fp.Polyhedron(C, at - 0.1, at + 0.1), fp.Box(at - 0.1, at + 0.1), C, 0),
        "affine": (2 * fp.AffineSet(C, at), fp.Point(at), C, 0),
        "plane": (fp.Hyperplane(c, c.sum() * inside), fp.Point(c.sum() * inside), c[None], 0),
        "half": (fp.Halfspace(scales, scales.sum() * inside), fp.Box(-np.inf, scales.sum() * inside), scales[None], 0),
    }


def assert_multipliers(result, terms, atol):
    """y is a subgradient of h at u if and only if u = prox(u + y)."""
    assert result.success
    assert_allclose(sum(K.T @ y for (_, _, K, _), y in zip(terms, result.duals, strict=True)), 0, atol=10 * atol)
    for (_, h, K, c), y in zip(terms, result.duals, strict=True):
        assert_allclose(h.prox(K @ result.x + c + y), K @ result.x + c, atol=atol)


@pytest.mark.parametrize(
    "names",
    [
        "squares l1",
        "squares box net l1 linear",
        "squares box l1 tv",
        "intercept group l1",
        "logistic ball barrier",
        "squares both",
        "squares blocks moved",
        "absolute jumps sign",
        "hinge net half",
        "peak simplex",
        "squares nested plane",
        "linear polyhedron box",
        "squares affine tv sign",
    ],
)
def test_each_term_has_its_multiplier(names):
    known = catalogue(np.random.default_rng(0))
    terms = [known[name] for name in names.split()]
    result = fp.minimize(terms[0][0] + 2.0, sum(term[0] for term in terms[1:]), duals=True, tol=1e-11)
    assert_multipliers(result, terms, 1e-4)


def test_a_matrix_unknown_has_matrix_multipliers():
    M = np.random.default_rng(0).standard_normal((5, 4))
    result = fp.minimize(fp.LeastSquares(None, M), fp.NuclearNorm(1.2), duals=True, tol=1e-12)
    U, values, V = np.linalg.svd(M, full_matrices=False)
    assert_allclose(result.duals[1], U * np.minimum(values, 1.2) @ V, atol=1e-6)
    assert_allclose(result.duals[0], -result.duals[1], atol=1e-6)


def test_float32_gives_float32_multipliers():
    b = np.float32([3, -1, 0.5])
    result = fp.minimize(fp.AbsoluteLoss(np.ones((3, 1), np.float32), b), duals=True)
    (y,) = result.duals
    assert y.dtype == np.float32
    assert_allclose(y, [-1, 1, 0], atol=1e-4)


def test_duals_are_none_unless_asked_for_and_change_nothing_else():
    f, g = fp.LeastSquares(None, [3.0, 0.5]), fp.L1Norm()
    plain, full = fp.minimize(f, g), pickle.loads(pickle.dumps(fp.minimize(f, g, duals=True)))
    assert plain.duals is None
    assert (plain.x == full.x).all()
    assert_allclose(full.duals, [[-1, -0.5], [1, 0.5]], atol=1e-6)
