"""Relatives of the lasso on wide, correlated data, to within 1e-6 of the least objective."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, case
from fastprox.bench._problems import Array, regression


def _problems(options: Options) -> Iterator[tuple[Array, Array, float]]:
    """A, b, and the lasso's largest useful lam."""
    for m, n in options.shapes((300, 3000)):
        A, b = options.cast(*regression(m, n, min(30, n), 0.6))
        yield A, b, float(np.abs(A.T @ b).max())


def _race(options: Options, A: Array, pose: Callable[[], Any], value: Callable[[Array], Any], **rivals: Any) -> Race:
    """The error is measured from the lower bound of an exact solve."""
    exact = fp.minimize(*pose(), tol=options.limit(1e-9, 1e-5))
    bound = exact.fun - (exact.gap or 0)
    ours = Tuned(lambda tol: fp.minimize(*pose(), tol=tol).x)
    label = "{}x{}".format(*A.shape)
    return Race(label, ours, rivals, lambda x: value(x.astype(float)) / bound - 1, options.limit(1e-6))


def _squares(A: Array, b: Array, x: Array) -> float:
    return float(np.sum((A @ x - b) ** 2) / 2)


@case
def ridge(options: Options) -> Iterator[Race]:
    """Beside a Cholesky factorisation of the kernel matrix."""
    for A, b, _ in _problems(options):

        def theirs() -> Array:
            from sklearn.linear_model import Ridge

            return Ridge(10.0, fit_intercept=False).fit(A, b).coef_

        yield _race(
            options,
            A,
            lambda: (fp.LeastSquares(A, b), fp.SquaredNorm(10.0)),
            lambda x: _squares(A, b, x) + 5 * x @ x,
            **{"scikit-learn": theirs},
        )


@case
def square_root(options: Options) -> Iterator[Race]:
    """The square-root lasso."""
    for A, b, largest in _problems(options):
        lam = 0.3 * largest / float(np.linalg.norm(b))

        def theirs(tol: float) -> Array:
            from skglm.experimental import SqrtLasso

            return SqrtLasso(lam, tol=tol, fit_intercept=False).fit(A, b).coef_

        yield _race(
            options,
            A,
            lambda: (fp.L2Norm().precompose(A, -b), fp.L1Norm(lam)),
            lambda x: np.linalg.norm(A @ x - b) + lam * np.abs(x).sum(),
            skglm=Tuned(theirs),
        )


@case
def l1_ball(options: Options) -> Iterator[Race]:
    """Least squares in an L1 ball."""
    for A, b, largest in _problems(options):
        radius = float(np.abs(fp.lasso(A, b, 0.05 * largest).x).sum())

        def theirs() -> Array:
            import spams

            return spams.lasso(b[None].T, D=A, lambda1=radius, mode=0, numThreads=1).toarray().ravel()

        yield _race(
            options,
            A,
            lambda: (fp.LeastSquares(A, b), fp.L1Ball(radius)),
            lambda x: _squares(A, b, x * radius / max(radius, np.abs(x).sum())),
            SPAMS=theirs,
        )


@case
def slope(options: Options) -> Iterator[Race]:
    """Least squares plus a sorted L1 norm."""
    for A, b, largest in _problems(options):
        (weights,) = options.cast(0.05 * largest * np.linspace(1, 0.5, A.shape[1]))

        def theirs(tol: float) -> Array:
            import sortedl1

            return np.ravel(sortedl1.Slope(weights / len(b), fit_intercept=False, tol=tol).fit(A, b).coef_)

        yield _race(
            options,
            A,
            lambda: (fp.LeastSquares(A, b), fp.SortedL1Norm(weights)),
            lambda x: _squares(A, b, x) + weights @ np.sort(np.abs(x))[::-1],
            sortedl1=Tuned(theirs),
        )
