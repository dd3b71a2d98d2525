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
    return guess - rounding if _is_definite(matrix, -guess) else None


def check_semidefinite(matrix: Any, name: str) -> None:
    """Refuse a square matrix or operator that is not symmetric, or has an eigenvalue below -1e-10 of its norm."""
    n = matrix.shape[0]
    if n == 0:
        return
    tolerance = 1e-6 if getattr(matrix, "dtype", None) == np.float32 else 1e-10  # float32 rounds by more than 1e-10
    if isinstance(matrix, np.ndarray) or is_sparse(matrix):
        symmetric, definite = _examine_stored(matrix, tolerance)
    else:
        symmetric, definite = _examine_operator(matrix, tolerance)
    if not symmetric:
        raise ValueError(f"{name} must be symmetric")
    if not definite:
        raise ValueError(f"{name} must be positive semidefinite, but has a negative eigenvalue")


def _examine_stored(matrix: Any, tolerance: float) -> tuple[bool, bool]:
    n, largest = matrix.shape[0], float(abs(matrix).max())
    if abs(matrix - matrix.T).max() > tolerance * largest:
        return False, False
    if np.all(2 * matrix.diagonal() + tolerance * largest >= np.asarray(abs(matrix).sum(axis=1)).ravel()):
        return True, True  # diagonally dominant
    if _is_definite(matrix, tolerance * largest):  # no entry exceeds the norm
        return True, True
    least, most = lanczos(lambda v: matrix @ v, n)
    return True, _is_definite(matrix, tolerance * max(most, -least))


def _is_definite(matrix: Any, shift: float) -> bool:
    if is_sparse(matrix):
        from scipy.sparse import csc_array, identity
        from scipy.sparse.linalg import splu

        shifted = csc_array(matrix + shift * identity(matrix.shape[0]), dtype=np.float64)
        try:
            factor = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        return bool(np.array_equal(factor.perm_r, factor.perm_c) and factor.U.diagonal().min() > 0)
    return _cholesky(matrix, shift) is not None


def _cholesky(matrix: Any, shift: float) -> NDArray[np.float64] | None:
    """The factor of a symmetric matrix + shift * I, in the upper triangle; None unless that is definite."""
    from scipy.linalg.lapack import dpotrf

    dense = np.array(matrix.T if matrix.flags.c_contiguous else matrix, np.float64, order="F")
    dense[np.diag_indices_from(dense)] += shift
    factor, info = dpotrf(dense, overwrite_a=True, clean=False)
    return None if info else np.asarray(factor)


def _examine_operator(operator: Any, tolerance: float) -> tuple[bool, bool]:
    """Without the entries, these are tests on a few vectors, and can miss a small fault."""
    n, apply = operator.shape[0], partial(product, operator, False)
    u, v = np.random.default_rng(0).standard_normal((2, n))
    least, most = lanczos(apply, n, steps=30)
    size = max(most, -least)
    return bool(abs(u @ apply(v) - v @ apply(u)) <= 10 * tolerance * size * n), least >= -10 * tolerance * size
