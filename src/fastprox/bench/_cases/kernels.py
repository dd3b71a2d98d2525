"""The five kernels."""

from collections.abc import Callable, Iterator

import numpy as np

import fastprox as fp
from fastprox.bench import _baselines
from fastprox.bench._case import Options, Race, Yardstick, case
from fastprox.bench._measures import distance_to
from fastprox.bench._problems import Array

Kernel = Callable[[Array], Array]


def _normal(options: Options, *shape: int) -> Array:
    return np.random.default_rng(0).standard_normal(shape).astype(options.dtype)


def _race(label: str, x: Array, ours: Kernel, numpy: Kernel, options: Options) -> Race:
    error = distance_to(numpy(x.astype(float)))
    return Race(label, lambda: ours(x), {"NumPy": lambda: numpy(x)}, error, options.limit(1e-10, 1e-3))


@case
def soft_threshold(options: Options) -> Iterator[Race]:
    """The prox of the L1 norm."""
    for n in options.lengths(16, 100_000):
        x, out = _normal(options, n), np.empty(n, options.dtype)
        error, limit = distance_to(np.sign(x) * np.maximum(np.abs(x) - 0.5, 0)), options.limit(1e-15, 1e-6)
        numpy = {"NumPy": lambda: _baselines.soft_threshold(x, 0.5)}
        yield Race(f"{n} entries", lambda: fp.soft_threshold(x, 0.5), numpy, error, limit)
    copy = {"a plain copy": Yardstick(lambda: np.copyto(out, x))}
    yield Race(f"{n} entries, into out", lambda: fp.soft_threshold(x, 0.5, out=out), copy, error, limit)


@case
def box(options: Options) -> Iterator[Race]:
    """Projection on a box."""
    for n in options.lengths(16, 100_000):
        x = _normal(options, n)
        numpy = {"NumPy": lambda: x.clip(-1.0, 1.0)}
        yield Race(f"{n} entries", lambda: fp.project_box(x, -1.0, 1.0), numpy, distance_to(x.clip(-1, 1)), 0.0)


@case
def simplex(options: Options) -> Iterator[Race]:
    """Projection on the simplex, beside a sort."""
    for n in options.lengths(16, 100_000):
        yield _race(f"{n} entries", _normal(options, n), fp.project_simplex, _baselines.project_simplex, options)
    weights = np.random.default_rng(1).exponential(size=n)
    near = (weights / weights.sum() + _normal(options, n) / n).astype(options.dtype)
    yield _race(f"{n} entries, nearly feasible", near, fp.project_simplex, _baselines.project_simplex, options)
    for m, n in options.shapes((5000, 16)):
        rows, label = _normal(options, m, n), f"{m} rows of {n}"
        yield _race(label, rows, lambda x: fp.project_simplex(x, axis=1), _baselines.project_simplex, options)


@case
def balls(options: Options) -> Iterator[Race]:
    """Projection on the L1 ball and the L2 ball."""

    def l1(x: Array) -> Array:
        sizes = np.abs(x)
        return x.copy() if sizes.sum() <= 1 else np.copysign(_baselines.project_simplex(sizes), x)

    def l2(x: Array) -> Array:
        return x * (1 / max(1.0, float(x.dot(x)) ** 0.5))

    for name, ours, numpy in (("L1", fp.project_l1_ball, l1), ("L2", fp.project_l2_ball, l2)):
        for n in options.lengths(16, 100_000):
            yield _race(f"{name}, {n} entries", _normal(options, n), ours, numpy, options)
