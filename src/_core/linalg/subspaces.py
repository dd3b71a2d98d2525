"""What AffineSet works out once about its matrix."""

from typing import Any

import numpy as np

from fastprox._core.linalg.spectrum import EPS, Vector, lanczos
from fastprox._core.operators.linear import product
from fastprox._core.runtime.convert import is_sparse


def row_scales(A: Any) -> Vector:
    """The factors that give the rows unit length; for an operator, that give it unit norm."""
    m = A.shape[0]
    if is_sparse(A):
        rows = A.tocsr().astype(np.float64)
        squares = np.asarray(rows.multiply(rows).sum(axis=1)).ravel()
    elif isinstance(A, np.ndarray):
        squares = np.einsum("ij,ij->i", A, A, dtype=np.float64)
    else:
        squares = np.full(m, lanczos(lambda u: product(A, False, product(A, True, u)), m, 30)[1])
    scales: Vector = 1 / np.sqrt(np.where(squares > 0, squares, 1.0))
    return scales


def row_basis(A: Any, scales: Vector, target: Vector) -> tuple[Vector, Vector]:
    """Orthonormal rows that span those of A, and the coordinates in them of the x with scales * (A @ x) = target.

    A singular value that the rounding of A's entries could explain counts as zero.
    """
    left, values, right = np.linalg.svd(scales[:, None] * A, full_matrices=False)
    noise = max(max(A.shape) * EPS * values.max(initial=0), np.finfo(A.dtype).eps * np.linalg.norm(values))
    kept = values > noise
    return np.ascontiguousarray(right[kept]), target @ left[:, kept] / values[kept]
