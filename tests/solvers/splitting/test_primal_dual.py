import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp


@pytest.mark.parametrize("kind", [np.asarray, sp.csc_array, aslinearoperator])
@pytest.mark.parametrize("x_unit, k_unit", [(1, 1), (1e9, 1e-5), (1e-8, 1e6)])
def test_three_terms_meet_their_optimality_conditions_in_any_units(rng, kind, x_unit, k_unit):
    A, b, K = rng.standard_normal((30, 20)), rng.standard_normal(30), np.diff(np.eye(20), axis=0)
    f, h = fp.LeastSquares(kind(A), x_unit * b), fp.L1Norm(2 * x_unit / k_unit)
    result = fp.primal_dual(f, fp.NonNegative(), h, kind(k_unit * K), tol=1e-9)
    x, y = result.x / x_unit, result.dual * k_unit / x_unit
    assert result.success and result.nit < 1000
    assert_allclose(np.minimum(x, A.T @ (A @ x - b) + K.T @ y), 0, atol=1e-6)
    assert_allclose(np.clip(y + K @ x, -2, 2), y, atol=1e-6)


def test_a_loss_plus_a_norm_has_a_true_gap(rng):
    A, b = rng.standard_normal((12, 5)), rng.standard_normal(12)
    optimum = linprog(np.ones(34), A_eq=np.c_[A, -A, np.eye(12), -np.eye(12)], b_eq=b).fun
    result = fp.primal_dual(None, fp.L1Norm(), fp.AbsoluteLoss(None, b), A, history=True)
    assert result.success and result.criterion == "gap"
    assert np.all(result.history.fun - optimum <= result.history.gap + 1e-9)


def test_a_set_is_a_constraint(rng):
    A, b = rng.standard_normal((4, 9)), rng.standard_normal(4)
    result = fp.primal_dual(fp.SquaredNorm(), None, fp.Point(b), A)
    assert result.success and result.violation <= 1e-6
    assert_allclose(result.x, np.linalg.pinv(A) @ b, atol=1e-5)
    assert fp.primal_dual(fp.SquaredNorm(), None, fp.Point(b), A, x0=result).nit <= 5
    with pytest.warns(fp.ConvergenceWarning, match="constraints can be met"):
        assert not fp.primal_dual(None, fp.NonNegative(), fp.Point([-1e-3]), [[1.0, 1.0]]).success


def test_a_gradient_needs_no_lipschitz_constant():
    f = fp.Custom(lambda x: np.sum(np.exp(x) - 20 * x), gradient=lambda x: np.exp(x) - 20)
    result = fp.primal_dual(f, None, fp.L1Norm(10.0), np.eye(3))
    assert result.success
    assert_allclose(result.x, np.log(10), atol=1e-5)


def test_missing_traits_are_named():
    with pytest.raises(fp.UnsupportedError, match="f must be smooth"):
        fp.primal_dual(fp.L1Norm(), None, fp.L1Norm(), np.eye(2))
    with pytest.raises(fp.UnsupportedError, match="h must have a prox"):
        fp.primal_dual(None, None, fp.L1Norm().precompose(np.ones((2, 2))), np.eye(2))
