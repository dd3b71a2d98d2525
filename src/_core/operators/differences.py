"""Forward differences as sparse matrices. They are float32, which is exact and leaves a problem's precision alone."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np


def differences(n: int, rows: int) -> Any:
    """Of n entries; a row past the edge is zero."""
    from scipy.sparse import csr_array

    signs = np.repeat([[-1, 1]], max(n - 1, 0), axis=0).ravel()
    columns = (np.arange(max(n - 1, 0))[:, None] + [0, 1]).ravel()
    starts = np.minimum(2 * np.arange(rows + 1), len(signs))
    return csr_array((signs.astype(np.float32), columns, starts), shape=(rows, n))


def grid_gradient(shape: tuple[int, ...], axes: Sequence[int]) -> Any:
    """Every entry's difference along the first of the axes, then along the next, and so on."""
    import scipy.sparse as sp

    def along(axis: int) -> Any:
        before, after = (sp.eye_array(prod(part), dtype=np.float32) for part in (shape[:axis], shape[axis + 1 :]))
        return sp.kron(sp.kron(before, differences(shape[axis], shape[axis]), "csr"), after, "csr")

    return sp.vstack([along(axis) for axis in axes], format="csr")
