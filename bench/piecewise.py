"""Sums of piecewise linear-quadratic terms, to within a share of the least objective."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse as sp

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, case
from fastprox.bench._problems import Array, regression


def _curve(n: int) -> tuple[Array, Any]:
    """A noisy signal, and its second differences."""
    t = np.linspace(-1, 1, n)
    y = np.sin(6 * t) + t**2 + 0.3 * np.random.default_rng(0).standard_normal(n)
    return y, sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n), format="csr")


def _clarabel(build: Callable[[Any, Any], Any], n: int) -> Tuned:
    """Without the time that CVXPY takes to build the program."""

    @cache
    def compiled() -> tuple[Any, ...]:
        import cvxpy as cp

        x = cp.Variable(n)
        objective, *constraints = build(cp, x)
        problem = cp.Problem(cp.Minimize(objective), constraints)
        return x, problem, *problem.get_problem_data("CLARABEL", solver_opts={})

    def solve(tol: float) -> Any:
        x, problem, data, chain, inverse = compiled()
        tolerances = {"tol_gap_rel": tol, "tol_gap_abs": 1e-3 * tol, "tol_feas": tol}
        answer = chain.invert(chain.solve_via_data(problem, data, solver_opts=tolerances), inverse)
        return answer.primal_vars.get(x.id, np.zeros(n))

    return Tuned(solve)


def _race(label: str, pose: Callable[[], Any], value: Callable[[Array], Any], limit: float, **rivals: Any) -> Race:
    least = value(fp.minimize(*pose()).x.astype(float))
    ours = Tuned(lambda tol: fp.minimize(*pose(), tol=tol).x)
    return Race(label, ours, rivals, lambda x: value(x.astype(float)) / least - 1, limit)


@case
def trend_filtering(options: Options) -> Iterator[Race]:
    """An L1 norm of second differences, beside Clarabel."""
    for n in options.lengths(5000):
        y, D = _curve(n)
        yield _race(
            f"{n} points",
            lambda: (fp.LeastSquares(None, y), fp.L1Norm(1000.0).precompose(D)),
            lambda x: np.sum((x - y) ** 2) / 2 + 1000 * np.abs(D @ x).sum(),
            1e-6,
            Clarabel=_clarabel(lambda cp, x: [cp.sum_squares(x - y) / 2 + 1000 * cp.norm1(D @ x)], n),
        )


@case
def convex_regression(options: Options) -> Iterator[Race]:
    """Second differences that are not negative, beside Clarabel. Each answer is made convex before it is measured."""
    for n in options.lengths(5000):
        y, D = _curve(n)

        def value(x: Array) -> Any:
            x = np.r_[0, np.cumsum(scipy.optimize.isotonic_regression(np.diff(x)).x)]
            return np.var(x - y)

        yield _race(
            f"{n} points",
            lambda: (fp.LeastSquares(None, y), fp.NonNegative().precompose(D)),
            value,
            1e-5,
            Clarabel=_clarabel(lambda cp, x: [cp.sum_squares(x - y) / 2, D @ x >= 0], n),
        )


@case
def quantile_regression(options: Options) -> Iterator[Race]:
    """With an L1 penalty, beside HiGHS's interior-point method through scikit-learn."""
    for m, n in options.shapes((3000, 40)):
        A, b = options.cast(*regression(m, n, min(10, n), 0.5))

        def theirs() -> Array:
            from sklearn.linear_model import QuantileRegressor

            return QuantileRegressor(quantile=0.8, alpha=5 / m, fit_intercept=False, solver="highs-ipm").fit(A, b).coef_

        yield _race(
            f"{m}x{n}",
            lambda: (fp.QuantileLoss(A, b, 0.8), fp.L1Norm(5.0)),
            lambda x: np.maximum(0.8 * (b - A @ x), 0.2 * (A @ x - b)).sum() + 5 * np.abs(x).sum(),
            options.limit(1e-6),
            HiGHS=theirs,
        )
