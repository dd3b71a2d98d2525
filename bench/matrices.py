"""Functions of a matrix, to within a share of the least objective."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, case
from fastprox.bench._problems import Array


@case
def graphical_lasso(options: Options) -> Iterator[Race]:
    """A sparse inverse covariance, beside scikit-learn."""
    for m, n in options.shapes((400, 100)):
        samples = np.random.default_rng(0).standard_normal((m, n + 2))
        S = np.corrcoef(samples[:, 2:] + 0.6 * samples[:, 1:-1] - 0.3 * samples[:, :-2], rowvar=False)
        weights = 0.1 * (1 - np.eye(n))

        def ours(tol: float | None) -> Array:
            return fp.minimize(fp.NegativeLogDet() + fp.Linear(S), fp.L1Norm(weights), tol=tol).x

        def theirs(tol: float) -> Any:
            from sklearn.covariance import graphical_lasso

            return graphical_lasso(S, 0.1, tol=tol, enet_tol=tol, max_iter=500)[1]

        def value(X: Array) -> Any:
            return np.sum(S * X + weights * np.abs(X)) - np.linalg.slogdet(X)[1]

        least, rivals = value(ours(None)), {"scikit-learn": Tuned(theirs)}
        yield Race(f"{n} variables", Tuned(ours), rivals, lambda X: (value(X) - least) / n, 1e-6)


def _rising_penalty(M: Array, lam: float, tol: float) -> Array:
    """The inexact augmented Lagrangian method (Lin, Chen and Ma 2010), which is ADMM whose penalty grows by half at
    each step. It has no certificate, and stops on its primal residual."""
    spectral = np.linalg.norm(M, 2)
    rho, low = 1.25 / spectral, np.zeros_like(M)
    scaled = M / (rho * max(spectral, np.abs(M).max() / lam))  # the multiplier over rho
    for _ in range(100):
        clipped = np.clip(M - low + scaled, -lam / rho, lam / rho)
        U, values, Vt = np.linalg.svd(low + clipped, full_matrices=False)
        rank = np.count_nonzero(values > 1 / rho)
        before, low = low, (U[:, :rank] * (values[:rank] - 1 / rho)) @ Vt[:rank]
        moved = before + clipped - low
        if np.linalg.norm(moved - scaled) <= tol * np.linalg.norm(M):
            break
        rho, scaled = 1.5 * rho, moved / 1.5
    return low


@case
def robust_pca(options: Options) -> Iterator[Race]:
    """A matrix of low rank under sparse errors, beside the customary method in NumPy."""
    for m, n in options.shapes((300, 200)):
        rng, lam = np.random.default_rng(0), max(m, n) ** -0.5
        M = rng.standard_normal((m, 5)) @ rng.standard_normal((5, n))
        M += (rng.random((m, n)) < 0.05) * rng.uniform(-20, 20, (m, n))

        def ours(tol: float) -> Array:
            return fp.minimize(fp.NuclearNorm(), fp.L1Norm(lam).precompose(1.0, -M), tol=tol).x

        def value(low: Array) -> Any:
            return np.linalg.norm(low, "nuc") + lam * np.abs(M - low).sum()

        least, theirs = value(ours(1e-9)), Tuned(lambda tol: _rising_penalty(M, lam, tol))
        yield Race(f"{m}x{n}", Tuned(ours), {"NumPy": theirs}, lambda low: value(low) / least - 1, 1e-5)
