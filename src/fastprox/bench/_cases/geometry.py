"""Projections that search, and proxes that decompose a matrix."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import brentq

import fastprox as fp
from fastprox.bench._case import Options, Race, case
from fastprox.bench._measures import distance_to
from fastprox.bench._problems import Array


def _capped(x: Array, radius: float) -> Array:
    level = brentq(lambda t: np.clip(x - t, 0, 1).sum(dtype=float) - radius, x.min() - 1, x.max(), xtol=1e-14)
    return np.asarray(np.clip(x - level, 0, 1))


def _largest(x: Array, k: int) -> Array:
    kept, out = np.argpartition(np.abs(x), -k)[-k:], np.zeros_like(x)
    out[kept] = x[kept]
    return out


def _shrunk(x: Array, threshold: float) -> Array:
    left, values, right = np.linalg.svd(x, full_matrices=False)
    return np.asarray(left * np.maximum(values - threshold, 0) @ right)


def _semidefinite(x: Array) -> Array:
    values, vectors = np.linalg.eigh((x + x.T) / 2)
    return np.asarray(vectors * np.maximum(values, 0) @ vectors.T)


@case
def selection(options: Options) -> Iterator[Race]:
    """Projection on a capped simplex, and on the points with few entries."""
    for n in options.lengths(100_000):
        (x,), k = options.cast(np.random.default_rng(0).standard_normal(n)), max(n // 10, 1)
        for f, rival in (fp.CappedSimplex(k), partial(_capped, x, k)), (fp.L0Ball(k), partial(_largest, x, k)):
            label = f"{type(f).__name__}, {n} entries"
            yield Race(label, lambda: f.prox(x), {"NumPy": rival}, distance_to(rival()), options.limit(1e-10))


@case
def spectral(options: Options) -> Iterator[Race]:
    """The prox of the nuclear norm, and projection on the semidefinite cone."""
    for n, _ in options.shapes((8, 8), (100, 100)):
        (x,) = options.cast(np.random.default_rng(0).standard_normal((n, n)))
        for f, rival in (fp.NuclearNorm(), partial(_shrunk, x, 1)), (fp.PSDCone(), partial(_semidefinite, x)):
            label = f"{type(f).__name__}, {n} x {n}"
            yield Race(label, lambda: f.prox(x), {"NumPy": rival}, distance_to(rival()), options.limit(1e-10))
