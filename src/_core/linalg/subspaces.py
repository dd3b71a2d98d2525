"""What AffineSet works out once about its matrix."""

from typing import Any

import numpy as np

from fastprox._core.linalg.spectrum import EPS, Vector


def row_basis(A: Any, scales: Vector, target: Vector) -> tuple[Vector, Vector]:
    """Orthonormal rows that span those of A, and the coordinates in them of the x with scales * (A @ x) = target.

    A singular value that the rounding of A's entries could explain counts as zero.
    """
    left, values, right = np.linalg.svd(scales[:, None] * A, full_matrices=False)
    noise = max(max(A.shape) * EPS * values.max(initial=0), np.finfo(A.dtype).eps * np.linalg.norm(values))
    kept = values > noise
    return np.ascontiguousarray(right[kept]), target @ left[:, kept] / values[kept]
