"""Paths of 100 points with an intercept, to within 1e-6 of the least sum of their objectives."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import xlogy

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, Yardstick, case
from fastprox.bench._problems import Array, regression

Path = tuple[Any, Array]  # coefficients, a row for each lam; intercepts

_LOSSES = {
    "gaussian": (fp.LeastSquares, lambda z, y: (z - y) ** 2 / 2),
    "binomial": (fp.LogisticLoss, lambda z, y: np.logaddexp(0, z) - y * z),
    "poisson": (fp.PoissonLoss, lambda z, y: np.exp(z) - y * z - y + xlogy(y, y)),
}


def _race(options: Options, family: str, m: int, n: int) -> Race:
    A, b = regression(m, n, min(20, n))
    b = (b - b.mean()) / b.std()
    counts = np.random.default_rng([m, n]).poisson(np.exp(1 + b / 2))
    A, y = options.cast(A, {"gaussian": b, "binomial": b > 0, "poisson": counts}[family])
    lams = np.abs(A.T @ (y - y.mean())).max() * np.geomspace(0.999, 0.01, 100, dtype=options.dtype)
    loss, terms = _LOSSES[family]

    def ours(tol: float) -> Path:
        path = fp.solve_path(loss(A, y, intercept=True), fp.L1Norm(), lams, tol=tol)
        return path.x, path.intercept

    def theirs(tol: float) -> Path:
        import adelie

        settings = {"tol": tol / 10, "irls_tol": tol / 10, "early_exit": False, "progress_bar": False}
        state = adelie.grpnet(A, getattr(adelie.glm, family)(y), lmda_path=lams / m, **settings)
        return state.betas, state.intercepts

    def value(path: Path) -> float:
        X = np.asarray(path[0].toarray() if hasattr(path[0], "toarray") else path[0], float)
        if len(X) != len(lams):
            return np.inf
        return float(terms(X @ A.T + path[1][:, None], y.astype(float)).sum() + lams @ np.abs(X).sum(axis=1))

    least = value(ours(options.limit(1e-9, 1e-5)))
    rivals = {"adelie": Tuned(theirs), "one pass": Yardstick(lambda: A.T @ y)}
    return Race(f"{family} {m}x{n}", Tuned(ours), rivals, lambda path: value(path) / least - 1, options.limit(1e-6))


@case
def dense(options: Options) -> Iterator[Race]:
    """Least squares, logistic and Poisson regression; lam falls to 0.01 of its largest useful value."""
    for family in _LOSSES:
        for m, n in options.shapes((200, 5000), (5000, 200)):
            yield _race(options, family, m, n)
