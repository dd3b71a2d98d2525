"""The saddle-point systems of an interior-point method, whose weights spread over thirty orders of magnitude."""

import numpy as np

from fastprox._core.linalg.spectrum import DENSE_LIMIT

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt

from fastprox._core.kernels.blas cimport cholesky, cholesky_solve
from fastprox._core.kernels.simd cimport clear, copy, simd
from fastprox._core.kernels.table cimport Lines
from fastprox._core.linalg.ldl cimport (
    Factorisation, Triplets, add_triplet, analyse, list_entries, new_ldl, reserve_triplets, split_symmetric,
)
from fastprox._core.linalg.systems cimport new_gram
from fastprox._core.operators.linear cimport (
    Compressed, Dense, Sparse, Stored, add_outer_products, as_operator, transpose,
)
from fastprox._core.runtime.workspace cimport new_workspace

cnp.import_array()

include "saddle/refinement.pxi"
include "saddle/normal.pxi"
include "saddle/dense.pxi"
include "saddle/band.pxi"
include "saddle/sparse.pxi"

cdef enum:
    WIDEST_BAND = 12  # beyond which the sparse factor's panels are faster than rotations
    SMALL_SIDE = 100  # of a Gram matrix that is not worth keeping sparse

cdef const double FULL_GRAM = 0.1  # a sparse matrix with this share of side**2 entries has a full Gram matrix
cdef const double LONG_LINES = 40  # entries in a line, on average, beyond which panels beat sparse outer products


cdef Saddle new_saddle(Operator K, Operator P, bint is_strong, Workspace work):
    """The cheapest factorisation for stored matrices, or None if none is affordable. If is_strong, h stays positive."""
    cdef bint is_dual = P is None and 0 < K.m < K.n
    cdef intp side = K.m if is_dual else K.n
    if not isinstance(K, Sparse):
        return DenseNormal(K, P, is_dual, work) if side <= DENSE_LIMIT else None
    cdef Saddle band = None
    if P is None:
        band = new_band(<Sparse>K, True, work) if is_strong and is_dual else None
        band = band or new_band(<Sparse>K, False, work)
    if band is not None:
        return band
    cdef bint is_full = (K.cost >= FULL_GRAM * side * side and K.cost <= LONG_LINES * max(K.m, K.n)) or (
        isinstance(P, Dense))
    if side <= SMALL_SIDE or (is_full and side <= DENSE_LIMIT):
        return DenseNormal(K, P, is_dual, work)
    cdef SparseSaddle sparse = SparseSaddle(K, P, False, work)
    return sparse if sparse.ldl.is_direct else None
