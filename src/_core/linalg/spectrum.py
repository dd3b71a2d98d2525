"""Extreme eigenvalues of symmetric matrices, for Lipschitz constants and for checking convexity."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastprox._core.operators.linear import product
from fastprox._core.runtime.compressed import check_unchanged
from fastprox._core.runtime.convert import is_sparse

Vector = NDArray[np.float64]

EPS = float(np.finfo(np.float64).eps)
DENSE_LIMIT = 2000  # the largest side of a matrix that is formed just to find an eigenvalue
SMALL = 200  # the side up to which all eigenvalues cost no more than an estimate of one
PROBE_STEPS = 30  # of Lanczos, where a rough value will do
ALLOWED_SKEW, ALLOWED_DIP = 1e-6, 1e-5  # of a quadratic's norm: what rounding to six or seven digits leaves


def lanczos(apply: Callable[[Vector], Vector], n: int, steps: int = 300) -> tuple[float, float]:
    """The smallest Ritz value, and the largest plus its residual, which bounds the largest eigenvalue."""
    from scipy.linalg import eigh_tridiagonal

    if n == 0:
        return 0.0, 0.0
    vector, before = np.random.default_rng(0).standard_normal(n), np.zeros(n)
    vector /= np.linalg.norm(vector)
    diagonal, beside, unit = [], [0.0], 0.0
    for step in range(1, steps + 1):
        image = apply(vector)
        if not np.isfinite(image).all():
            raise ValueError("the operator returned NaN or infinity")
        unit = unit or float(np.abs(image).max()) or 1.0  # keeps squares in range
        image = image / unit - beside[-1] * before
        diagonal.append(image @ vector)
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if step % 10 == 0 or step in (n, steps) or beside[-1] <= 1e-10 * max(np.abs(diagonal)):
            values, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
            residual = abs(beside[-1] * vectors[-1, -1])
            if residual <= 1e-10 * np.abs(values).max():
                break
        vector, before = image / beside[-1], vector
    return unit * float(values[0]), unit * float(values[-1] + residual + 8 * EPS * np.abs(values).max())


def least_eigenvalue(matrix: Any) -> float:
    """A lower bound on the smallest eigenvalue of a semidefinite matrix; nearly tight unless it is large and sparse."""
    check_unchanged(matrix)
    n = matrix.shape[0]
    if n == 0:
        return 0.0
    if is_sparse(matrix) and n > DENSE_LIMIT:  # Gershgorin's discs
        return max(0.0, float((2 * matrix.diagonal() - np.asarray(abs(matrix).sum(axis=1)).ravel()).min()))
    dense = np.asarray(matrix.toarray() if is_sparse(matrix) else matrix, np.float64)
    if n > SMALL and (bound := _bound_by_cholesky(dense)) is not None:
        return bound
    values = np.linalg.eigvalsh(dense)
    return max(0.0, float(values[0] - 4 * np.sqrt(n) * EPS * values[-1]))


def _bound_by_cholesky(matrix: NDArray[np.float64]) -> float | None:
    """One factor gives an estimate, by Lanczos steps on the inverse, and a second proves it. None if it does not."""
    from scipy.linalg.blas import dtrsv

    factor, rounding = _cholesky(matrix, 0.0), 4 * EPS * float(matrix.trace())
    if factor is None or factor.diagonal().min() ** 2 <= rounding:
        return 0.0
    most = lanczos(lambda v: dtrsv(factor, dtrsv(factor, v, trans=1)), len(matrix), steps=80)[1]
    guess = (1 - 1e-10) / most - rounding
    if guess <= rounding:
        return 0.0
    return guess - rounding if _cholesky(matrix, -guess) is not None else None


def spectral_norm(matrix: Any) -> float:
    """A little more than that of a symmetric matrix."""
    least, most = lanczos(lambda v: matrix @ v, matrix.shape[0], PROBE_STEPS)
    return 1.001 * max(most, -least)


def symmetrised(matrix: Any) -> Any:
    """(P + P.T) / 2, if that differs from P by no more than rounding."""
    middle = (matrix + matrix.T) / 2
    skew, size = float(abs(matrix - matrix.T).max()), spectral_norm(middle)
    if skew > ALLOWED_SKEW * size:
        raise _unsymmetric(skew, size)
    return middle


def indefinite(matrix: Any) -> ValueError:
    """The error for a matrix or operator that is known to have too negative an eigenvalue."""
    least, most = lanczos(_product_with(matrix), matrix.shape[0])
    size = max(most, -least)
    return ValueError(
        f"P must be positive semidefinite, but has an eigenvalue of {min(least, -ALLOWED_DIP * size):.3g} or less; "
        f"its norm is {size:.3g}, and rounding is allowed {ALLOWED_DIP:g} of that"
    )


def probe_semidefinite(matrix: Any) -> None:
    """Without a factor, these are tests on a few vectors, and can miss a small fault."""
    n, apply = matrix.shape[0], _product_with(matrix)
    u, v = np.random.default_rng(0).standard_normal((2, n))
    least, most = lanczos(apply, n, PROBE_STEPS)
    size, skew = max(most, -least), abs(u @ apply(v) - v @ apply(u)) / max(n, 1)  # about that of a typical entry
    if skew > 3 * ALLOWED_SKEW * size:
        raise _unsymmetric(skew, size)
    if least < -ALLOWED_DIP * size:
        raise indefinite(matrix)


def _product_with(matrix: Any) -> Callable[[Vector], Vector]:
    is_stored = isinstance(matrix, np.ndarray) or is_sparse(matrix)
    return matrix.dot if is_stored else partial(product, matrix, False)


def _unsymmetric(skew: float, size: float) -> ValueError:
    return ValueError(
        f"P must be symmetric, but differs from its transpose by {skew:.3g}; "
        f"its norm is {size:.3g}, and rounding is allowed {ALLOWED_SKEW:g} of that"
    )


def _cholesky(matrix: Any, shift: float) -> NDArray[np.float64] | None:
    """The factor of a symmetric matrix + shift * I, in the upper triangle; None unless that is definite."""
    from scipy.linalg.lapack import dpotrf

    dense = np.array(matrix.T if matrix.flags.c_contiguous else matrix, np.float64, order="F")
    dense[np.diag_indices_from(dense)] += shift
    factor, info = dpotrf(dense, overwrite_a=True, clean=False)
    return None if info else np.asarray(factor)
