"""Small inverse problems on images, and their optima from an interior-point solver."""

import numpy as np
import pytest
import scipy.sparse as sp

SHAPE = (13, 18)


def picture(rng, shape=SHAPE):
    """Flat patches on a ramp, between 0 and 1."""
    patches = np.kron(rng.random((3, 3)), np.ones((shape[0] // 3 + 1, shape[1] // 3 + 1)))[: shape[0], : shape[1]]
    return 0.8 * patches + np.linspace(0, 0.2, shape[1])


def blur(shape=SHAPE):
    """A sparse Gaussian blur, which loses light at the edges."""
    taps = np.exp(-0.5 * np.arange(-3, 4) ** 2 / 1.2**2)
    return sp.kron(*(sp.diags(taps / taps.sum(), range(-3, 4), shape=(n, n)) for n in shape), format="csr")


def optimum(rest, weight, isotropic=True, shape=SHAPE):
    """The least of rest(cp, x) + total variation, for a flat x. `rest` returns a term, or a term and constraints."""
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(shape[0] * shape[1])
    down, right = (sp.csr_matrix(np.diff(np.eye(n), axis=0, append=np.eye(n)[-1:])) for n in shape)
    pairs = cp.vstack([sp.kron(down, sp.eye(shape[1])) @ x, sp.kron(sp.eye(shape[0]), right) @ x])
    variation = np.broadcast_to(weight, shape).ravel() @ cp.norm(pairs, 2 if isotropic else 1, axis=0)
    term, *constraints = given if isinstance(given := rest(cp, x), tuple) else (given,)
    problem = cp.Problem(cp.Minimize(term + variation), constraints)
    return problem.solve(solver="CLARABEL"), x.value.reshape(shape)


def _differences(x, axes, channels, isotropic):
    """The differences of x, which may have one more axis, as (norm, entry under that norm, pixel, ...)."""
    channels = np.atleast_1d([] if channels is None else channels).astype(int) % (x.ndim - 1)
    axes = np.setdiff1d(range(x.ndim - 1), channels) if axes is None else np.atleast_1d(axes)
    steps = np.array([np.diff(x, axis=k, append=x.take([-1], k)) for k in axes])
    steps = np.moveaxis(steps, channels + 1, range(1, len(channels) + 1))
    pixels = np.prod(steps.shape[len(channels) + 1 : -1])
    return steps.reshape(1 if isotropic else len(axes), -1, pixels, x.shape[-1])


def variation(x, weight, axes=None, channels=None, isotropic=True):
    """TotalVariationND, in NumPy."""
    steps = _differences(x[..., None], axes, channels, isotropic)[..., 0]
    return np.sum(np.ravel(weight) * np.linalg.norm(steps, axis=1))


def variation_model(x, shape, weight, axes=None, channels=None, isotropic=True):
    """The same, of a flat CVXPY variable."""
    cp = pytest.importorskip("cvxpy")
    norms = _differences(np.eye(x.size).reshape(*shape, -1), axes, channels, isotropic)
    lengths = (cp.norm(cp.reshape(sp.csr_array(np.vstack(D)) @ x, D.shape[:2], order="C"), axis=0) for D in norms)
    return sum(cp.sum(cp.multiply(np.ravel(weight), length)) for length in lengths)
