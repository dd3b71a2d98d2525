"""The sparse factorisation of quasi-definite matrices."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import splu

from fastprox._core.linalg import ldl


def saddle(H, B):
    return sp.bmat([[H + sp.identity(H.shape[0]), B.T], [B, -sp.identity(B.shape[0])]], format="csc")


@pytest.mark.parametrize("seed", range(40))
def test_solves_at_every_density(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 150, 2)
    root = sp.random(n, n, 0.3 * rng.random() ** 4, random_state=rng)
    K, b = saddle(root @ root.T, sp.random(m, n, rng.random() ** 3, random_state=rng)), rng.standard_normal(n + m)
    x, _ = ldl.solve([K, K.tocsr(), K.toarray()][seed % 3], n, b)
    assert_allclose(K @ x, b, atol=1e-10)


def test_fill_on_a_grid_is_near_superlus():
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(60, 60))
    K = sp.kronsum(line, line, format="csc")
    x, stored = ldl.solve(K, 3600, np.ones(3600))
    assert_allclose(K @ x, 1)
    assert stored < 1.5 * splu(K, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).L.nnz


def test_full_rows_add_no_fill():
    n = 20_000
    K = saddle(sp.identity(n), sp.csc_array(np.random.default_rng(0).standard_normal((3, n))))
    x, stored = ldl.solve(K, n, np.ones(n + 3))
    assert_allclose(K @ x, 1)
    assert stored < 6 * n


def test_a_pivot_of_the_wrong_sign_is_counted():
    with pytest.raises(ValueError, match="not quasi-definite"):
        ldl.solve(np.array([[1.0, 2.0], [2.0, 1.0]]), 2, [1.0, 1.0])


@pytest.mark.parametrize("density", [0.05, 1.0])
def test_a_wide_factor_keeps_the_digits_that_elimination_squares_away(rng, density):
    """The rows go first, which forms B.T @ B, and two of B's columns differ by 1e-9."""
    B = sp.random(300, 20, density, random_state=rng).toarray()
    B[:, 1] = B[:, 0] + 1e-9 * B[:, 1]
    K = np.block([[1e-20 * np.eye(20), B.T], [B, -1e-9 * np.eye(300)]])
    x, _ = ldl.solve(K, 20, np.r_[np.zeros(20), B @ np.arange(20)], wide=True)
    assert_allclose(x[:20], np.arange(20), atol=1e-4)
