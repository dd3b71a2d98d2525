"""Dense, sparse and matrix-free operators behind one interface."""

from contextlib import suppress

import numpy as np

from fastprox._core.runtime.compressed import malformed, to_compressed
from fastprox._core.runtime.convert import check_axes, is_sparse

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.float cimport DBL_MIN
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, NAN, isfinite, sqrt
from libc.string cimport memcpy, memset

from fastprox._core.kernels.blas cimport matmul, symmetric_update
from fastprox._core.kernels.simd cimport clear, copy, is_finite, norm, simd, squared_distance
from fastprox._core.kernels.table cimport SEGMENT, lines_from
from fastprox._core.kernels.threads cimport count_parts, run_parts
from fastprox._core.runtime.inputs cimport (
    DOUBLE, SINGLE, data_of, is_single, new_array, precision_of, read_only, real_array, shape_of,
)
from fastprox._core.runtime.types cimport PYTHON_COST, tame_size
from fastprox._core.runtime.workspace cimport LONG_RUN, new_workspace

cnp.import_array()

include "operator.pxi"
include "passes.pxi"
include "stored.pxi"
include "dense.pxi"
include "recurrent.pxi"
include "loan.pxi"
include "sparse.pxi"
include "matrix_free.pxi"
include "centred.pxi"
include "product.pxi"
include "several.pxi"


cdef Operator as_operator(object A, str name):
    """Check the user's matrix or operator, which is read in place where its layout allows."""
    if not cnp.PyArray_Check(A):
        if is_sparse(A):
            return sparse_operator(A, name)
        if hasattr(A, "matvec"):
            return matrix_free_operator(A, name)
    return dense_operator(A, name)
