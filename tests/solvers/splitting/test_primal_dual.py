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


@pytest.mark.parametrize("g", [fp.NonNegative(), None], ids=["with g", "without"])
def test_given_steps_run_the_textbook_iteration(rng, g):
    A, b, D = rng.standard_normal((20, 10)), rng.standard_normal(20), np.diff(np.eye(10), axis=0)
    x, y, w = np.zeros(10), np.zeros(9), np.zeros(10)
    for _ in range(25):
        moved = x - 0.01 * (A.T @ (A @ x - b) + D.T @ y + w)
        after = moved if g is None else np.maximum(moved, 0)
        y, w = np.clip(y + 2 * D @ (2 * after - x), -0.3, 0.3), w + 2 * (2 * after - x)
        x, w = after, w / max(np.linalg.norm(w) / 0.5, 1)
    terms = [fp.L1Norm(0.3), fp.L2Norm(0.5)]
    result = fp.primal_dual(fp.LeastSquares(A, b), g, terms, [D, None], step=(0.01, 2), tol=0, max_iter=25)
    assert_allclose(np.r_[result.x, *result.dual], np.r_[x, y, w], atol=1e-12)


def test_several_terms_give_a_multiplier_each_and_resume(rng):
    b, first = rng.standard_normal(30).cumsum(), np.diff(np.eye(30), axis=0)
    second = np.diff(first, axis=0)
    problem = fp.LeastSquares(None, b), None, [fp.L1Norm(), fp.L2Norm(3.0) + 2], [first, second]
    result = fp.primal_dual(*problem, tol=1e-10)
    x, (y, w) = result.x, result.dual
    assert result.success and np.abs(y).max() <= 1 + 1e-9 and np.linalg.norm(w) <= 3 + 1e-9
    assert result.fun == pytest.approx(2 + b @ b / 2 - np.sum((b - first.T @ y - second.T @ w) ** 2) / 2)
    assert_allclose(x - b + first.T @ y + second.T @ w, 0, atol=1e-4)
    assert fp.primal_dual(*problem, x0=result).nit <= 2


@pytest.mark.parametrize(
    "h, K, step, error, text",
    [
        ([fp.L1Norm()] * 2, [np.eye(2)], None, ValueError, "as many matrices"),
        ([fp.L1Norm()] * 2, [np.eye(2), np.eye(3)], None, ValueError, r"K\[1\] has 3"),
        ([fp.L1Norm(), abs], [None, None], None, TypeError, r"h\[1\] must be"),
        (fp.L1Norm(), np.eye(2), 0.5, TypeError, "pair"),
        (fp.L1Norm(), np.eye(2), (0.5, -1), ValueError, "sigma must be positive"),
    ],
)
def test_bad_lists_and_steps_are_named(h, K, step, error, text):
    with pytest.raises(error, match=text):
        fp.primal_dual(None, fp.SquaredNorm(), h, K, step=step)
