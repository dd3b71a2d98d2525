"""`along`, against a loop over the slices and against CVXPY."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

RNG = np.random.default_rng(0)
X, WEIGHTS, D = 2 * RNG.standard_normal((3, 4, 5)), np.array([2.0, 1.5, 1.0, 0.0]), np.diff(np.eye(4), axis=0)
A, B = RNG.standard_normal((20, 12)), RNG.standard_normal(20)


@pytest.mark.parametrize(
    "f", [fp.L2Norm(0.7), fp.Simplex(2), fp.TotalVariation(0.3), fp.L1Norm(WEIGHTS) + 1, fp.LeastSquares(D, D[:, 0])]
)
def test_each_slice_is_a_point(f):
    each, near = pickle.loads(pickle.dumps(f.along(-2))), np.apply_along_axis(f.prox, 1, X, 0.5)
    assert_allclose(each.prox(X, 0.5), near, atol=1e-12)
    assert each(near) == pytest.approx(np.apply_along_axis(f, 1, near).sum())
    assert_allclose(each.subgradient(near), np.apply_along_axis(f.subgradient, 1, near), atol=1e-12)
    assert_allclose(each.prox(X) + each.conjugate().prox(X), X, atol=1e-9)
    assert (each.is_smooth, each.lipschitz) == (f.is_smooth, f.lipschitz)


def test_a_tuple_gives_the_slices_their_axes_in_its_order():
    f = fp.NuclearNorm(0.8) + fp.Linear(X[:, 0].T)
    expected = np.stack([f.prox(X[:, j].T).T for j in range(4)], axis=1)
    assert_allclose(f.prox(X, axis=(2, 0)), expected, atol=1e-12)
    assert_allclose(fp.L2Norm().along(1).along((0, 2)).prox(X), fp.L2Norm().prox(X, axis=2))


@pytest.mark.parametrize(
    ("axis", "error"), [(3, np.exceptions.AxisError), ((1, -2), ValueError), (1.0, TypeError), (None, TypeError)]
)
def test_a_bad_axis_is_named(axis, error):
    with pytest.raises(error, match="axis"):
        fp.L2Norm().along(axis).prox(X)


def test_a_slice_must_fit_the_function():
    with pytest.raises(ValueError, match="agree in shape"):
        fp.L1Norm(WEIGHTS).along(0)(X)


def variation(x):
    return cp.sum(cp.abs(x @ D.T))


# fmt: off
PENALTIES = {
    "rows": (fp.L2Norm(3).along(1), lambda x: (3 * cp.sum(cp.norm(x, axis=1)), []), "working_set"),
    "sparse columns": ((2 * fp.L2Norm() + fp.L1Norm([1, 2, 0]) + 1).along(0),
                       lambda x: (cp.sum(2 * cp.norm(x, axis=0) + [1, 2, 0] @ cp.abs(x) + 1), []), "working_set"),
    "groups": (fp.GroupNorm([5, 2, 5, 2], [1, 3]).along(1),
               lambda x: (cp.sum(3 * cp.norm(x[:, ::2], axis=1) + cp.norm(x[:, 1::2], axis=1)), []), "working_set"),
    "simplices": (fp.Simplex().along(0), lambda x: (0, [x >= 0, cp.sum(x, axis=0) == 1]), None),
    "transport": (fp.Simplex(3).along(0) + fp.Simplex(4).along(1),
                  lambda x: (0, [x >= 0, cp.sum(x, axis=0) == 3, cp.sum(x, axis=1) == 4]), None),
    "a matrix inside": (fp.L1Norm().precompose(D).along(1), lambda x: (variation(x), []), None),
    "an operator inside": (fp.L1Norm().precompose(aslinearoperator(D)).along(1), lambda x: (variation(x), []), None),
    "a matrix outside": (fp.L2Norm().along(0).precompose(A[:12]),
                         lambda x: (cp.norm(A[:12] @ x.flatten("C")), []), None),
    "polyhedra": (fp.Polyhedron(D, upper=0.1).along(1), lambda x: (0, [x @ D.T <= 0.1]), None),
}
# fmt: on


@pytest.mark.parametrize("name", PENALTIES)
def test_a_solve_reaches_the_optimum(name):
    g, model, method = PENALTIES[name]
    x = cp.Variable((3, 4))
    penalty, constraints = model(x)
    best = cp.Problem(cp.Minimize(cp.sum_squares(A @ x.flatten("C") - B) / 2 + penalty), constraints).solve("CLARABEL")
    result = fp.minimize(fp.LeastSquares(A, B), g, x0=np.zeros((3, 4)))
    assert result.success
    assert (result.x.shape, result.method) == ((3, 4), method or result.method)
    assert result.fun == pytest.approx(best, rel=1e-5)
    assert result.gap is None or result.fun - result.gap <= best * (1 + 1e-7)
