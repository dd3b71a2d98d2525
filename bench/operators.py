"""Total variation, beside copt and scikit-image."""

from collections.abc import Iterator

import numpy as np

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, case
from fastprox.bench._problems import Array


@case
def variation(options: Options) -> Iterator[Race]:
    """The prox of total variation; the error is its duality gap over the objective."""
    for n in options.lengths(1000, 100_000):
        rng = np.random.default_rng(0)
        (x,) = options.cast(0.1 * rng.standard_normal(n).cumsum() + rng.standard_normal(n))
        for weight in (1.0, 30.0):
            g = fp.TotalVariation(weight)

            def copt() -> Array:
                from copt.tv_prox import prox_tv1d

                return np.asarray(prox_tv1d(x, weight))

            def gap(u: Array) -> float:
                u = u.astype(float)
                primal = np.sum((u - x) ** 2) / 2 + weight * np.abs(np.diff(u)).sum()
                pull = np.diff(np.cumsum(x - u)[:-1].clip(-weight, weight), prepend=0, append=0)
                return float(1 - pull @ (x - pull / 2) / primal)

            yield Race(f"{n} entries, weight {weight:g}", lambda: g.prox(x), {"copt": copt}, gap, options.limit(1e-9))


@case
def denoising(options: Options) -> Iterator[Race]:
    """Denoising a photograph, to within 1e-4 of the objective that scikit-image reaches in 4000 steps."""
    from skimage.data import camera
    from skimage.restoration import denoise_tv_chambolle

    (image,) = options.cast(camera()[::2, ::2] / 255 + 0.1 * np.random.default_rng(0).standard_normal((256, 256)))

    def objective(x: Array) -> float:
        x = x.astype(float)
        lengths = np.hypot(np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:]))
        return float(np.sum((x - image) ** 2) / 2 + 0.1 * lengths.sum())

    def theirs(tol: float) -> Array:
        return np.asarray(denoise_tv_chambolle(image, weight=0.1, eps=tol, max_num_iter=4000))

    best = objective(theirs(1e-12))
    ours = Tuned(lambda tol: fp.minimize(fp.LeastSquares(None, image), fp.TotalVariation2D(0.1), tol=tol).x)
    yield Race("256x256", ours, {"scikit-image": Tuned(theirs)}, lambda x: max(objective(x) / best - 1, 0), 1e-4)
