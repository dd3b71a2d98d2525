"""Weighted isotonic regression, beside SciPy."""

from collections.abc import Iterator

import numpy as np

import fastprox as fp
from fastprox._core.runtime.convert import Array
from fastprox.bench._case import Options, Race, case


@case
def weighted(options: Options) -> Iterator[Race]:
    """A noisy ramp. fastprox's time includes building the loss and certifying the answer."""
    from scipy.optimize import isotonic_regression

    for n in options.lengths(200_000):
        rng = np.random.default_rng(0)
        b, w = options.cast(np.linspace(0, 5, n) + rng.standard_normal(n), 0.1 + rng.random(n))

        def ours() -> Array:
            return fp.minimize(fp.LeastSquares(None, b, sample_weight=w), fp.MonotoneCone()).x

        def theirs() -> Array:
            return np.asarray(isotonic_regression(b, weights=w).x)

        fit = theirs()
        yield Race(f"{n} entries", ours, {"SciPy": theirs}, lambda x: np.abs(x - fit).max(), options.limit(1e-10))
