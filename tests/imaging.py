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
