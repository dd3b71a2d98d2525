"""The prox of every function in the catalogue."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.optimize import isotonic_regression

import fastprox as fp
from fastprox.bench import _proxes
from fastprox.bench._case import Options, Race, Yardstick, case, heavy
from fastprox.bench._measures import Measure, distance_to
from fastprox.bench._problems import Array
from fastprox.bench._timing import best_times

STEP = 0.5
PATTERNS: dict[str, Callable[[int], Array]] = {
    "sorted": lambda n: np.linspace(-3, 3, n),
    "constant": lambda n: np.full(n, 2.0),
    "oscillating": lambda n: np.linspace(1, 3, n) * np.resize([1, -1], n),
}


def _excess(f: fp.Function, x: Array) -> Measure:
    """How far the prox's objective at an answer is above that at the proxes of nearby points, relatively."""

    def objective(u: Array) -> float:
        return STEP * f(u) + float(np.sum((u - x) ** 2, dtype=float)) / 2

    def excess(u: Array) -> float:
        nudge = 0.01 * np.random.default_rng(1).standard_normal(x.shape).astype(x.dtype)
        least = min(objective(f.prox(near, STEP)) for near in (x + nudge, x - nudge))
        return max(objective(u) - least, 0) / float(np.sum(x**2))

    return excess


def _beside_soft_threshold(names: Iterable[str], n: int, options: Options) -> Iterator[Race]:
    for name in names:
        f, x = _proxes.example(name, n, options.dtype)
        yardstick = {"soft_threshold": Yardstick(lambda: fp.soft_threshold(x, STEP))}
        label = f"{name}, {'x'.join(map(str, x.shape))}"
        yield Race(label, lambda: f.prox(x, STEP), yardstick, _excess(f, x), options.limit(1e-8))


@case
def small(options: Options) -> Iterator[Race]:
    """Each entrywise prox on 16 entries, where the call is most of the cost."""
    return _beside_soft_threshold(_proxes.ENTRYWISE, 16, options)


@heavy
def every(options: Options) -> Iterator[Race]:
    """Every prox in the catalogue."""
    for n in options.lengths(10_000):
        yield from _beside_soft_threshold(_proxes.EVERY, n, options)


@case
def isotonic(options: Options) -> Iterator[Race]:
    """Projection on the monotone cone, beside SciPy's isotonic regression."""
    for n in options.lengths(16, 100_000):
        x = (np.random.default_rng(0).standard_normal(n) + np.linspace(0, 10, n)).astype(options.dtype)
        cone, error = fp.MonotoneCone(), distance_to(isotonic_regression(x).x)
        scipy = {"SciPy": lambda: isotonic_regression(x).x}
        yield Race(f"{n} entries", lambda: cone.prox(x), scipy, error, options.limit(1e-12, 1e-6))


@heavy
def growth(options: Options) -> Iterator[Race]:
    """Check that cost is linear, on sorted, constant and oscillating input.

    The error is the time for one point over that for ten points a tenth as long: 1 if linear, and 10 if quadratic.
    """
    for n in options.lengths(1_000_000):
        tenth = max(n // 10, 2)
        for name in _proxes.ENTRYWISE | _proxes.COUPLED:
            whole, part = (_proxes.example(name, size, options.dtype)[0] for size in (10 * tenth, tenth))
            for pattern, make in PATTERNS.items():
                x, rows = options.cast(make(10 * tenth), np.tile(make(tenth), (10, 1)))
                out = np.empty_like(rows)

                def one() -> Array:
                    return whole.prox(x, STEP, out=out.ravel())

                def ten() -> list[Array]:
                    return [part.prox(row, STEP, out=target) for row, target in zip(rows, out, strict=True)]

                def ratio(_: Array) -> float:
                    (long, _wall), (short, _wall) = best_times([one, ten], 3)
                    return long / short

                yield Race(f"{name}, {pattern}", one, {"ten tenths": Yardstick(ten)}, ratio, 3.0)
