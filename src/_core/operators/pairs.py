"""Complex arrays and matrices as real ones, in which each entry is a pair: its real part, then its imaginary part.

The inner product of pairs is Re(x^H y), so the transpose of a matrix of pairs stands for the conjugate transpose.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastprox._core.runtime.compressed import sound
from fastprox._core.runtime.convert import Array, Matrix, check_axes, is_complex, is_sparse, to_complex, to_real


def pairs_of(z: NDArray[Any]) -> Array:
    """Flat, and in place if z is C-ordered."""
    return np.ascontiguousarray(z).reshape(-1).view(z.real.dtype)


def from_pairs(x: Array) -> NDArray[Any]:
    """Flat, and in place if x is C-ordered."""
    return np.ascontiguousarray(x).reshape(-1).view(np.result_type(x, np.complex64))


def is_matrix(value: Any) -> bool:
    return is_sparse(value) or hasattr(value, "matvec") or np.ndim(value) > 1


def checked_matrix(A: Matrix, name: str) -> Matrix:
    """An operator, a CSR or CSC matrix, or an array of floats, real or complex."""
    if is_sparse(A):
        A = sound(A, name)
        return A if A.format in ("csr", "csc") else A.astype(np.result_type(A.dtype, precision_of(A))).tocsc()
    if hasattr(A, "matvec") and not (hasattr(A, "rmatvec") and hasattr(A, "shape")):
        raise TypeError(f"{name} has matvec, but an operator also needs shape and rmatvec")
    A = A if hasattr(A, "matvec") else to_complex(A, name) if is_complex(A) else to_real(A, name)
    check_axes(tuple(A.shape), name)
    return A


def precision_of(A: Matrix) -> type:
    return np.float32 if getattr(A, "dtype", None) in (np.float32, np.complex64) else np.float64


def multiply(A: Matrix, x: NDArray[Any], is_adjoint: bool = False) -> NDArray[Any]:
    """A @ x or A^H @ x, for a complex vector or matrix x."""
    if not hasattr(A, "matvec"):
        return np.asarray((A.T @ x.conj()).conj() if is_adjoint else A @ x)
    if x.ndim == 2:
        return np.stack([multiply(A, column.copy(), is_adjoint) for column in x.T], axis=1)
    if hasattr(A, "dtype") and not is_complex(A):  # it might drop an imaginary part
        return np.asarray(_product(A, x.real.copy(), is_adjoint) + 1j * _product(A, x.imag.copy(), is_adjoint))
    return _product(A, x, is_adjoint)


def _product(A: Matrix, x: NDArray[Any], is_adjoint: bool) -> NDArray[Any]:
    name, size = ("rmatvec", A.shape[1]) if is_adjoint else ("matvec", A.shape[0])
    answer = to_complex(getattr(A, name)(x), f"the result of {name}")
    if answer.size != size:
        raise ValueError(f"{name} returned an array of shape {answer.shape}, where {size} entries were expected")
    return answer.reshape(-1)


class PairOperator:
    """The real operator of `product(x, is_adjoint)`, a map from n real or complex entries to m complex ones."""

    def __init__(self, product: Callable[..., NDArray[Any]], m: int, n: int, of_complex: bool, dtype: type) -> None:
        self.product, self.of_complex = product, of_complex
        self.shape, self.dtype = (2 * m, 2 * n if of_complex else n), np.dtype(dtype)

    def matvec(self, x: Array) -> Array:
        return pairs_of(self.product(from_pairs(x) if self.of_complex else x + 0j, False))

    def rmatvec(self, u: Array) -> Array:
        back = self.product(from_pairs(u), True)
        return pairs_of(back) if self.of_complex else back.real.ravel()


def pair_matrix(A: Matrix, of_complex: bool) -> Matrix:
    """The real matrix that takes x, as pairs if it is complex, to the pairs of A @ x. A stored one stays stored."""
    if hasattr(A, "matvec"):
        m, n = A.shape
        return PairOperator(lambda x, is_adjoint: multiply(A, x, is_adjoint), m, n, of_complex, precision_of(A))
    return _sparse_pairs(A, of_complex) if is_sparse(A) else _dense_pairs(A, of_complex)


def _dense_pairs(A: NDArray[Any], of_complex: bool) -> Array:
    """In Fortran order: the columns of A as pairs, each followed by itself times i."""
    m, n = A.shape
    columns = np.empty((n, 1 + of_complex, m), np.result_type(A, np.complex64))
    columns[:, 0] = A.T
    if of_complex:
        with np.errstate(invalid="ignore"):  # the operator names what is not finite
            np.multiply(columns[:, 0], 1j, out=columns[:, 1])
    return pairs_of(columns).reshape(n * (1 + of_complex), 2 * m).T


def _sparse_pairs(A: Any, of_complex: bool) -> Any:
    from scipy.sparse import csc_array

    A = sound(A, "the matrix").tocoo()
    i, j, values = 2 * A.row.astype(np.int64), A.col.astype(np.int64) * (1 + of_complex), A.data
    real, imaginary = values.real.astype(precision_of(A)), values.imag.astype(precision_of(A))
    parts = [(real, i, j), (imaginary, i + 1, j)]
    if of_complex:
        parts += [(-imaginary, i, j + 1), (real, i + 1, j + 1)]
    data, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    paired = csc_array((data, (rows, columns)), (2 * A.shape[0], A.shape[1] * (1 + of_complex)))
    paired.eliminate_zeros()
    return paired
