"""Seeded problems in float64, for the cases of every area."""

from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[Any]


def regression(m: int, n: int, support: int | None = None, correlation: float = 0.5) -> tuple[Array, Array]:
    """A Gaussian `A` in Fortran order, and a noisy `b` made from `support` of its columns.

    Columns i and j have the correlation ``correlation ** abs(i - j)``.
    """
    rng = np.random.default_rng([m, n])
    columns = rng.standard_normal((n, m))
    columns[1:] *= np.sqrt(1 - correlation**2)
    for previous, column in pairwise(columns):
        column += correlation * previous
    return columns.T, _response(columns.T, support or n // 20 + 3, rng)


def sparse_regression(m: int, n: int, density: float, support: int) -> tuple[Any, Array]:
    """As `regression`, with a CSC matrix of independent entries."""
    rng = np.random.default_rng([m, n])
    count = round(density * m * n)
    places = rng.integers(m, size=count, dtype=np.int32), rng.integers(n, size=count, dtype=np.int32)
    A = scipy.sparse.csc_matrix((rng.standard_normal(count), places), shape=(m, n))
    return A, _response(A, support, rng)


def sparse_codes(m: int, n: int, count: int) -> tuple[Array, Array]:
    """A dictionary of `n` unit columns, and `count` rows that each mix about `m / 8` of them, with noise."""
    rng = np.random.default_rng([m, n])
    atoms = rng.standard_normal((n, m))
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    codes = np.where(rng.random((count, n)) < m / 8 / n, rng.standard_normal((count, n)), 0)
    return atoms.T, codes @ atoms + rng.normal(scale=0.02, size=(count, m))


def mixtures(m: int, n: int, count: int) -> tuple[Array, Array]:
    """A library of `n` smooth positive spectra in `m` bands, and `count` rows that each mix a few, with noise."""
    rng = np.random.default_rng([m, n])
    spectra = np.exp(rng.standard_normal((n, m)).cumsum(axis=1) / np.sqrt(m))
    shares = rng.dirichlet(np.full(n, 1 / n), size=count)
    return spectra.T, shares @ spectra + rng.normal(scale=0.01, size=(count, m))


def spectrum(m: int, n: int) -> tuple[Array, Array]:
    """`n` complex tones, four times finer than the record resolves, at `m` uneven times; and a noisy sum of twelve."""
    rng = np.random.default_rng([m, n])
    A = np.exp(2j * np.pi * np.outer(rng.uniform(0, n / 4, m), np.arange(n) / n))
    return A, A[:, rng.choice(n, 12)] @ np.exp(2j * np.pi * rng.random(12)) + 0.1 * rng.standard_normal(m)


def labels(b: Array) -> Array:
    """Two classes, -1 and +1, from a regression's response."""
    return np.where(b > np.median(b), 1, -1).astype(b.dtype)


def _response(A: Any, support: int, rng: np.random.Generator) -> Array:
    """A combination of `support` random columns, plus noise a third as large."""
    m, n = A.shape
    signal = A @ (rng.standard_normal(n) * (rng.permutation(n) < support))
    return np.asarray(signal + rng.normal(scale=np.sqrt(np.mean(signal**2)) / 3, size=m))
