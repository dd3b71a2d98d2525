"""Flats, cones, capped simplices, sets that are not convex, and the functions of a matrix's spectrum."""

from math import prod

import numpy as np

from fastprox._core.subspaces import row_basis, row_scales

cimport cython
cimport numpy as cnp
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock, PyThread_release_lock,
    PyThread_type_lock,
)
from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_EPSILON, FLT_MIN
from libc.math cimport INFINITY, NAN, exp, fabs, hypot, isfinite, log, sqrt
from libc.stdint cimport uint64_t

from fastprox._core.blas cimport cholesky, eigh, matmul, svd
from fastprox._core.functions cimport Function, convex_traits
from fastprox._core.inputs cimport (
    FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, SINGLE, Parameter, new_array, number, real_array, vector,
    whole_number,
)
from fastprox._core.kernels cimport clear, copy, norm, scale, simd
from fastprox._core.ldl cimport Pattern, SparseLDL, Triplets, analyse, list_entries, new_ldl
from fastprox._core.linear cimport Dense, Operator, Sparse, as_operator, mirror
from fastprox._core.sets cimport Set, slack
from fastprox._core.table cimport Entries, Lines, Terms, entry, intp
from fastprox._core.workspace cimport Workspace, fail, new_workspace

cnp.import_array()

include "shared/projection.pxi"
include "geometry/common.pxi"
include "geometry/capped_simplex.pxi"
include "geometry/flats.pxi"
include "geometry/affine_set.pxi"
include "geometry/cones.pxi"
include "geometry/nonconvex.pxi"
include "geometry/singular.pxi"
include "geometry/symmetric.pxi"
