"""Inverse problems with total variation, beside PyProximal with the step ratio and the count that suit it best."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, svds
from scipy.special import kl_div

import fastprox as fp
from fastprox._core.runtime.convert import Array
from fastprox.bench._case import Options, Race, Tuned, case

LIMIT = 1e-3  # of the objective
MOST_STEPS = 600  # of PyProximal, for each ratio


def picture(name: str, side: int) -> Array:
    from skimage import data, transform

    return np.asarray(transform.resize(getattr(data, name)(), (side, side), anti_aliasing=True))


def projections(side: int, angles: int) -> Any:
    """Parallel beams. Each pixel is shared between the two detectors nearest to its shadow."""
    down, across = np.mgrid[:side, :side].reshape(2, -1) - (side - 1) / 2
    turns, detectors = np.linspace(0, np.pi, angles, endpoint=False)[:, None], 3 * side // 2 + 2
    shadows = across * np.cos(turns) + down * np.sin(turns) + (detectors - 1) / 2
    left, share = np.divmod((shadows + detectors * np.arange(angles)[:, None]).ravel(), 1)
    places = np.r_[left, left + 1].astype(np.int32), np.tile(np.arange(side**2, dtype=np.int32), 2 * angles)
    return sp.csr_array((np.r_[1 - share, share], places), shape=(angles * detectors, side**2))


def squares(b: Array) -> Callable[[float], Any]:
    import pyproximal

    return lambda unit: pyproximal.L2(b=unit * b, sigma=unit**-2)


def race(
    start: Array,
    weight: float,
    ours: Callable[[], fp.Function],
    misfit: Callable[[Array], float],
    prox: Callable[[Array, float], Array],
    ratios: tuple[float, ...],
    data: tuple[Any, Callable[[float], Any]] | None = None,
) -> Race:
    """`ours` and `misfit` are the other terms. PyProximal takes them as `prox`, plus `data`: a matrix, and the loss of
    its product, given the factor by which the matrix is scaled.
    """
    import pylops
    import pyproximal

    def objective(x: Array) -> float:
        x = x.astype(float).reshape(start.shape)
        lengths = np.hypot(np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:]))
        return float(misfit(x.ravel()) + weight * lengths.sum())

    def solve(tol: float) -> Array:
        return fp.minimize(ours(), fp.TotalVariation2D(weight), x0=start, tol=tol).x

    K, h, norm = pylops.Gradient(start.shape, kind="forward"), pyproximal.L21(2, weight), np.sqrt(8)
    if data is not None:  # both blocks get one norm
        A, loss = aslinearoperator(data[0]), data[1]
        unit = norm / svds(A, 1, tol=1e-3, return_singular_vectors=False, random_state=0)[0]
        K, norm = pylops.VStack([unit * pylops.aslinearoperator(A), K]), 4
        h = pyproximal.VStack([loss(unit), h], nn=[A.shape[0], 2 * start.size])
    simple = pyproximal.Box()
    simple.prox = prox

    def run(ratio: float, count: int, callback: Any = None) -> Any:
        steps = 0.99 * ratio / norm, 0.99 / ratio / norm
        method = pyproximal.optimization.primaldual.PrimalDual
        return method(simple, h, K, start.ravel(), *steps, niter=count, callback=callback)

    best = objective(solve(1e-5))

    @cache
    def count_for(ratio: float) -> int:
        errors: list[float] = []
        run(ratio, MOST_STEPS, lambda x: errors.append(objective(x) / best - 1))
        return 1 + int(np.argmax(np.r_[errors, 0] <= LIMIT))

    def theirs() -> Any:
        ratio = min(ratios, key=count_for)
        return run(ratio, count_for(ratio))

    label = "x".join(map(str, start.shape))
    return Race(label, Tuned(solve), {"PyProximal": theirs}, lambda x: max(objective(x) / best - 1, 0), LIMIT)


@case
def deblurring(options: Options) -> Iterator[Race]:
    """A Gaussian blur, matrix-free."""
    from scipy.ndimage import gaussian_filter

    for side in options.lengths(128):

        def blur(x: Array) -> Any:
            return gaussian_filter(x.reshape(side, side), 2.0, mode="constant").ravel()

        A = LinearOperator((side**2, side**2), blur, blur, dtype=options.dtype)
        noise = 0.01 * np.random.default_rng(0).standard_normal(side**2)
        b, start = options.cast(blur(picture("camera", side)) + noise, np.zeros((side, side)))
        yield race(
            start, 0.002, lambda: fp.LeastSquares(A, b), lambda x: np.sum((blur(x) - b) ** 2) / 2,
            lambda x, step: x, (3, 10, 30), (A, squares(b)),
        )  # fmt: skip


@case
def tomography(options: Options) -> Iterator[Race]:
    """45 projections of the Shepp-Logan phantom, with x >= 0."""
    for side in options.lengths(128):
        A = projections(side, 45)
        noise = 0.3 * np.random.default_rng(0).standard_normal(A.shape[0])
        A, b, start = options.cast(A, A @ picture("shepp_logan_phantom", side).ravel() + noise, np.zeros((side, side)))
        yield race(
            start, 2.0, lambda: fp.LeastSquares(A, b) + fp.NonNegative(),
            lambda x: np.sum((A @ x - b) ** 2) / 2 if x.min() >= 0 else np.inf,
            lambda x, step: np.maximum(x, 0), (0.003, 0.01, 0.03), (A, squares(b)),
        )  # fmt: skip


@case
def inpainting(options: Options) -> Iterator[Race]:
    """Two pixels in five are seen, with noise."""
    for side in options.lengths(128):
        rng = np.random.default_rng(0)
        noisy = picture("camera", side).ravel() + 0.03 * rng.standard_normal(side**2)
        b, seen, start = options.cast(noisy, rng.random(side**2) < 0.4, np.zeros((side, side)))
        yield race(
            start, 0.02, lambda: fp.LeastSquares(None, b, sample_weight=seen), lambda x: seen @ (x - b) ** 2 / 2,
            lambda x, step: (x + step * seen * b) / (1 + step * seen), (1, 3, 10),
        )  # fmt: skip


@case
def impulse_noise(options: Options) -> Iterator[Race]:
    """One pixel in five is set to black or white, and the loss is absolute."""
    for side in options.lengths(128):
        rng = np.random.default_rng(0)
        spiked = np.where(rng.random(side**2) < 0.2, rng.integers(2, size=side**2), picture("camera", side).ravel())
        b, start = options.cast(spiked, np.zeros((side, side)))
        yield race(
            start, 0.7, lambda: fp.AbsoluteLoss(None, b), lambda x: np.abs(x - b).sum(),
            lambda x, step: x - np.clip(x - b, -step, step), (0.03, 0.1, 0.3),
        )  # fmt: skip


@case
def emission(options: Options) -> Iterator[Race]:
    """Photon counts along 60 projections, over a background of 1, with x >= 0."""
    import pyproximal

    for side in options.lengths(96):
        A = projections(side, 60)
        counts = np.random.default_rng(0).poisson(5 * A @ picture("shepp_logan_phantom", side).ravel() + 1)
        A, counts, start = options.cast(A, counts, np.zeros((side, side)))

        def loss(unit: float) -> Any:
            def prox(z: Array, step: float) -> Any:
                half = (z / unit + 1 - step / unit**2) / 2
                return unit * (half + np.sqrt(half**2 + step / unit**2 * counts) - 1)

            divergence = pyproximal.Box()
            divergence.prox = prox
            return divergence

        yield race(
            start, 0.5, lambda: fp.KLDivergence(A, counts, offset=1.0) + fp.NonNegative(),
            lambda x: kl_div(counts, A @ x + 1).sum() if x.min() >= 0 else np.inf,
            lambda x, step: np.maximum(x, 0), (0.03, 0.1, 0.3), (A, loss),
        )  # fmt: skip


@case
def volume(options: Options) -> Iterator[Race]:
    """Denoising a volume of random cubes, beside scikit-image."""
    from skimage.restoration import denoise_tv_chambolle

    for side in options.lengths(64):
        rng = np.random.default_rng(0)
        cubes = np.kron(rng.random((side // 4,) * 3) < 0.3, np.ones((4, 4, 4)))
        (b,) = options.cast(cubes + 0.3 * rng.standard_normal(cubes.shape))

        def objective(x: Array) -> float:
            steps = [np.diff(x.astype(float), axis=axis, append=x.take([-1], axis)) for axis in range(3)]
            return float(np.sum((x - b) ** 2, dtype=float) / 2 + 0.2 * np.linalg.norm(steps, axis=0).sum())

        def solve(tol: float) -> Array:
            return fp.minimize(fp.LeastSquares(None, b), fp.TotalVariationND(0.2), tol=tol).x

        best = objective(solve(1e-5))
        theirs = {"scikit-image": Tuned(lambda tol: denoise_tv_chambolle(b, 0.2, eps=tol / 10, max_num_iter=1000))}
        yield Race("x".join(map(str, b.shape)), Tuned(solve), theirs, lambda x: max(objective(x) / best - 1, 0), LIMIT)
