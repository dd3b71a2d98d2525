"""Equivalent spellings of one objective take one route, and reach one answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastprox as fp

rng = np.random.default_rng(0)
A, b = rng.standard_normal((30, 8)), rng.standard_normal(30)
ROWS = fp.Polyhedron(A, -0.1, 0.1)

SPELLINGS = {
    "working_set": [
        (fp.LeastSquares(A, b), fp.L1Norm(2.0)),
        (2 * fp.L1Norm(), fp.LeastSquares(A, b)),
        (fp.L1Norm() + fp.LeastSquares(A, b) + fp.L1Norm() + 3.0,),
        (fp.SquaredNorm().precompose(A, -b), fp.L1Norm().precompose(2.0)),
        (fp.SquaredNorm(np.full(30, 0.25)).precompose(2 * A, -2 * b), fp.L1Norm(2.0)),
    ],
    "denoise": [
        (fp.LeastSquares(None, b), fp.TotalVariation(0.5)),
        (fp.TotalVariation() / 2, fp.LeastSquares(None, b)),
        (fp.SquaredNorm() + fp.Linear(-b), fp.TotalVariation(0.5)),
        (fp.SquaredNorm(4.0).precompose(0.5, -b / 2) + fp.TotalVariation(0.5),),
    ],
    "solve_qp": [
        (fp.Quadratic(A.T @ A, A.T @ b), ROWS),
        (2 * ROWS, fp.Quadratic(A.T @ A, np.zeros(8)) + fp.Linear(A.T @ b) + 1.0),
    ],
}


@pytest.mark.parametrize("method", SPELLINGS)
def test_equivalent_spellings_take_one_route(method):
    results = [fp.minimize(*spelling, tol=1e-10) for spelling in SPELLINGS[method]]
    for spelling, result in zip(SPELLINGS[method], results, strict=True):
        assert result.success and result.method == method
        assert_allclose(result.x, results[0].x, atol=1e-7)
        assert result.fun == pytest.approx(sum(f(result.x) for f in spelling))


@pytest.mark.parametrize("f", [fp.Quadratic(A.T @ A, A.T @ b), fp.LeastSquares(A, b)], ids=["quadratic", "squares"])
def test_a_prepared_solver_and_a_path_take_the_route_of_minimize(f):
    method = fp.minimize(f, ROWS).method
    assert fp.Solver(f, ROWS).solve(lam=2.0).method == fp.solve_path(f, ROWS, [2.0, 1.0]).method == method


def test_a_squared_norm_in_float32_stays_there_as_least_squares():
    f = fp.SquaredNorm().precompose(A.astype(np.float32), -b.astype(np.float32))
    assert fp.minimize(f, fp.L1Norm()).x.dtype == np.float32
