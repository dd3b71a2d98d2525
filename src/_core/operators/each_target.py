"""A matrix applied to each of several targets, for the Python code that reads a problem after its solve."""

from typing import Any

import numpy as np

from fastprox._core.runtime.convert import is_sparse


class EachTarget:
    """Takes ``X.ravel()`` to ``(A @ X).ravel()``, for an X of k columns. A is a matrix or a SciPy operator."""

    def __init__(self, A: Any, k: int) -> None:
        self.A, self.k, self.shape = A, k, (A.shape[0] * k, A.shape[1] * k)

    @property
    def T(self) -> "EachTarget":
        return EachTarget(self.A.T, self.k)

    def __abs__(self) -> "EachTarget":
        return EachTarget(abs(self.A), self.k)

    def __matmul__(self, x: Any) -> Any:
        """x is a vector, or has one in each column."""
        columns = x.shape[1] if x.ndim == 2 else 1
        rows = x.reshape(self.A.shape[1], self.k * columns)
        if is_sparse(x):
            from scipy.sparse import csr_array

            return csr_array((csr_array(self.A) @ rows).reshape(self.shape[0], columns))
        return np.reshape(self.A @ rows, (self.shape[0], *x.shape[1:]))


def by_target(m: int, k: int) -> Any:
    """The permutation that takes ``Z.ravel()`` to ``Z.T.ravel()``, for a Z of shape (m, k)."""
    from scipy.sparse import csr_array

    places = np.arange(m * k)
    return csr_array((np.ones(m * k), places.reshape(m, k).T.ravel(), np.r_[places, m * k]), (m * k, m * k))
