"""Forward differences as sparse matrices. They are float32, which is exact and leaves a problem's precision alone."""

from typing import Any

import numpy as np


def differences(n: int, rows: int) -> Any:
    """Of n entries; a row past the edge is zero."""
    from scipy.sparse import csr_array

    signs = np.repeat([[-1, 1]], max(n - 1, 0), axis=0).ravel()
    columns = (np.arange(max(n - 1, 0))[:, None] + [0, 1]).ravel()
    starts = np.minimum(2 * np.arange(rows + 1), len(signs))
    return csr_array((signs.astype(np.float32), columns, starts), shape=(rows, n))


def image_gradient(shape: tuple[int, ...]) -> Any:
    """Every pixel's difference downward, then every pixel's to the right."""
    import scipy.sparse as sp

    down, right = (differences(n, n) for n in shape)
    rows, columns = (sp.eye_array(n, dtype=np.float32) for n in shape)
    return sp.vstack([sp.kron(down, columns, "csr"), sp.kron(rows, right, "csr")], format="csr")
