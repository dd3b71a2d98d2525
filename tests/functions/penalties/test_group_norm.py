"""Labels of every kind, and infinite weights against the same problem without their columns."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from textbook import regression

import fastprox as fp

GROUPS, WEIGHTS = np.array([0, 1, 2, 0, 1, 2, 3, 3]), np.array([0.5, np.inf, 2.0, np.inf])
KEPT = np.isfinite(WEIGHTS[GROUPS])


@pytest.mark.parametrize(
    "labels",
    [[-(2**63), -1, 0, 2**63 - 2, 2**63 - 1], np.uint64([0, 2**63, 2**64 - 1]), [-0.5, 0.25, 1e300], np.half([-3, 7])],
)
def test_weights_follow_the_sorted_labels(labels, rng):
    codes, x, weights = rng.integers(len(labels), size=300), rng.standard_normal(300), 1.0 + np.arange(len(labels))
    expected = sum(weight * np.linalg.norm(x[codes == code]) for code, weight in enumerate(weights))
    assert fp.GroupNorm(np.asarray(labels)[codes], weights)(x) == pytest.approx(expected)


SOLVES = {
    "minimize": lambda f, g, x0: fp.minimize(f, g, tol=1e-11).x,
    "from outside the domain": lambda f, g, x0: fp.minimize(f, g, x0=x0, tol=1e-11).x,
    "sparse groups": lambda f, g, x0: fp.minimize(f, g + fp.L1Norm(0.3) + fp.NonNegative(), x0=x0, tol=1e-11).x,
    "times zero": lambda f, g, x0: fp.minimize(f, 0 * g, x0=x0, tol=1e-11).x,
    "split": lambda f, g, x0: fp.minimize(f, g + fp.L2Norm(), tol=1e-10).x,
    "proximal_gradient": lambda f, g, x0: fp.proximal_gradient(f, g, x0=x0, tol=1e-11).x,
    "admm": lambda f, g, x0: fp.admm(f, g, tol=1e-11).x,
    "primal_dual": lambda f, g, x0: fp.primal_dual(f, None, g, None, tol=1e-11).x,
    "Solver": lambda f, g, x0: fp.Solver(f, g, tol=1e-11).solve_many([f.b] * 3, lam=[1, 0, 2], x0=x0).x,
    "path": lambda f, g, x0: fp.solve_path(f, g, n_lams=6, tol=1e-11).x,
    "path to zero": lambda f, g, x0: fp.solve_path(f, g, [3, 0], tol=1e-11).x,
}


@pytest.mark.parametrize("kind", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("loss", [fp.LeastSquares, lambda A, b: fp.HuberLoss(A, b, 0.5, intercept=True)])
@pytest.mark.parametrize("name", SOLVES)
def test_an_infinite_weight_drops_its_group(name, loss, kind):
    A, b = regression(40, 8)
    found = SOLVES[name](loss(kind(A), b), fp.GroupNorm(GROUPS, WEIGHTS), np.ones(8))
    expected = SOLVES[name](loss(A[:, KEPT], b), fp.GroupNorm(GROUPS[KEPT], WEIGHTS[::2]), np.ones(4))
    assert np.abs(found[..., ~KEPT]).max() <= (1e-10 if name == "primal_dual" else 0)  # there, g is a term of K x
    assert_allclose(found[..., KEPT], expected, atol=1e-4)


def test_every_group_may_be_dropped():
    A, b = regression(40, 8)
    result = fp.minimize(fp.LeastSquares(A, b), fp.GroupNorm(GROUPS, np.inf), x0=np.ones(8))
    assert result.success and not result.x.any() and result.fun == pytest.approx(b @ b / 2)
