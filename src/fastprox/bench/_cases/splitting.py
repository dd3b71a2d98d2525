"""Problems that are solved by splitting."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, case
from fastprox.bench._measures import lasso_gap
from fastprox.bench._problems import Array, regression


def textbook_admm(A: Array, b: Array, lam: float, iterations: int) -> Array:
    """With the smaller side factored, and the mean squared column norm for rho."""
    from scipy.linalg import cho_factor, cho_solve

    m, n = A.shape
    rho, rhs = np.sum(A**2) / n, A.T @ b
    factor = cho_factor((A @ A.T if m < n else A.T @ A) + rho * np.eye(min(m, n), dtype=A.dtype))
    z = u = np.zeros(n, A.dtype)
    for _ in range(iterations):
        v = rhs + rho * (z - u)
        x = (v - A.T @ cho_solve(factor, A @ v, check_finite=False)) / rho if m < n else cho_solve(factor, v)
        u = np.clip(v := x + u, -lam / rho, lam / rho)
        z = v - u
    return z


def iterations_for(tol: float) -> int:
    """Makes a method that has no stopping test tunable: each half decade is a fifth more iterations."""
    return round(float(10 * 1.2 ** (-2 * np.log10(tol))))


@case
def admm(options: Options) -> Iterator[Race]:
    """ADMM on a lasso, set-up included, beside the same method in NumPy."""
    for m, n in options.shapes((100, 500)):
        A, b = options.cast(*regression(m, n))
        lam = 0.1 * float(np.abs(A.T @ b).max())
        yield Race(
            f"{m}x{n}",
            Tuned(lambda tol: fp.admm(fp.LeastSquares(A, b), fp.L1Norm(lam), tol=tol).x),
            {"NumPy": Tuned(lambda tol: textbook_admm(A, b, lam, iterations_for(tol)))},
            lasso_gap(A, b, lam),
            options.limit(1e-6),
        )


@case
def deviations(options: Options) -> Iterator[Race]:
    """Least absolute deviations, beside SciPy's linprog on the dual program."""
    from scipy.optimize import linprog

    for m, n in options.shapes((500, 20)):
        A, b = options.cast(*regression(m, n))

        def highs() -> Any:
            return -linprog(-b, A_eq=A.T, b_eq=np.zeros(n), bounds=(-1, 1)).eqlin.marginals

        optimum = np.abs(A @ highs() - b).sum()
        yield Race(
            f"{m}x{n}",
            Tuned(lambda tol: fp.minimize(fp.AbsoluteLoss(A, b), tol=tol).x),
            {"SciPy": highs},
            lambda x: (np.abs(A @ x - b).sum() - optimum) / np.abs(b).sum(),
            options.limit(1e-6),
        )


@case
def basis_pursuit(options: Options) -> Iterator[Race]:
    """The least L1 norm that meets A x = b, beside SciPy's linprog."""
    from scipy.optimize import linprog

    for m, n in options.shapes((40, 200)):
        A, b = options.cast(*regression(m, n))

        def highs() -> Any:
            both = np.asarray(linprog(np.ones(2 * n), A_eq=np.c_[A, -A], b_eq=b).x)
            return both[:n] - both[n:]

        if m < n:
            optimum = np.abs(highs()).sum()
            yield Race(
                f"{m}x{n}",
                Tuned(lambda tol: fp.method_of_multipliers(fp.L1Norm(), A, b, tol=tol).x),
                {"SciPy": highs},
                lambda x: max(abs(np.abs(x).sum() / optimum - 1), np.abs(A @ x - b).max() / np.abs(b).max()),
                options.limit(1e-6),
            )
