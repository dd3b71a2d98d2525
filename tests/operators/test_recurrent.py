"""What an iteration carries from one product to the next: float32 increments, and copies of the support's columns."""

import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp


def problem(rng, shape, order, dtype=np.float32):
    A = np.asarray(rng.random(shape) - 0.5, dtype, order)
    b = (A[:, :9].sum(1) + 0.1 * rng.standard_normal(shape[0])).astype(dtype)
    return A, b, float(np.abs(A.T @ b).max())


@pytest.mark.parametrize("share", [0, 0.15])
@pytest.mark.parametrize("shape", [(77, 131), (701, 803)])
@pytest.mark.parametrize("order", "CF")
def test_the_iterates_are_the_textbooks(rng, dtype, order, shape, share):
    A, b, top = problem(rng, shape, order, dtype)
    wide, step = A.astype(float), 2 / sum(shape)
    soft = lambda x: textbook.soft(x, step * share * top)  # noqa: E731
    expected = textbook.fista(lambda x: wide.T @ (wide @ x - b), soft, np.zeros(shape[1]), step, 10)
    f, g = fp.LeastSquares(A, b), fp.L1Norm(share * top)
    result = fp.proximal_gradient(f, g, step=step, restart=False, tol=0, max_iter=10)
    assert_allclose(result.x, expected, atol=5 * np.finfo(dtype).eps)


def test_columns_leave_the_copy_and_return(rng):
    A, b, _ = problem(rng, (401, 803), "C", float)
    masks = iter((rng.random((4, 803)) < 0.09)[[0, 1, 2, 0, 3, 1]])
    used = []

    def prox(x, step):
        used.append(next(masks, True))
        return x * used[-1]

    f, g = fp.LeastSquares(A, b), fp.Custom(prox=prox)
    result = fp.proximal_gradient(f, g, step=1e-3, restart=False, tol=0, max_iter=6)
    again = iter(used)
    expected = textbook.fista(lambda x: A.T @ (A @ x - b), lambda x: x * next(again), np.zeros(803), 1e-3, 6)
    assert_allclose(result.x, expected, atol=1e-14)


@pytest.mark.parametrize(("columns", "target"), [(1, 1), (1e-6, 1e25), (1e6, 1e-25), (1e-20, 1e-20), (1e18, 1e18)])
@pytest.mark.parametrize("order", "CF")
def test_float32_products_cost_no_digits_in_any_units(rng, order, columns, target):
    A, b, _ = problem(rng, (200, 70), order)
    A, b = A * np.float32(columns), b * np.float32(target)
    result = fp.proximal_gradient(fp.LeastSquares(A, b), tol=0, max_iter=150)
    expected = np.linalg.lstsq(A.astype(float), b.astype(float))[0]
    assert_allclose(result.x, expected, rtol=1.2e-7)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("order", "CF")
def test_the_gap_after_float32_products_is_a_bound(rng, order, intercept):
    A, b, top = problem(rng, (90, 140), order)
    g = fp.L1Norm(0.1 * top)
    exact = fp.LeastSquares(A.astype(float), b.astype(float), intercept=intercept)
    optimum = fp.minimize(exact, g, tol=1e-13).fun
    for tol in 1e-3, 1e-8, 1e-10:
        result = fp.proximal_gradient(fp.LeastSquares(A, b, intercept=intercept), g, tol=tol)
        x = result.x.astype(float)
        assert result.fun == pytest.approx(exact(x) + g(x), rel=1e-14)
        assert result.fun - result.gap <= optimum * (1 + 1e-14)


def test_a_prepared_solve_does_not_depend_on_the_last(rng):
    A, b, _ = problem(rng, (70, 90), "C")
    solver = fp.Solver(fp.LeastSquares(A, b), fp.L2Ball(0.5))
    first = solver.solve(b)
    solver.solve(3 - b)
    assert_array_equal(solver.solve(b).x, first.x)
