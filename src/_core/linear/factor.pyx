"""Positive definite systems built from operators: cached factors, conjugate gradients, and quadratics' proxes."""

import numpy as np

from fastprox._core.spectrum import DENSE_LIMIT

cimport cython
cimport numpy as cnp
from cpython.pythread cimport (
    NOWAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock, PyThread_release_lock,
)
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from fastprox._core.blas cimport cholesky, cholesky_solve, eigh
from fastprox._core.inputs cimport new_array
from fastprox._core.kernels cimport clear, copy, norm, scale, simd
from fastprox._core.ldl cimport Pattern, Triplets, add_triplet, analyse, list_entries, new_ldl, reserve_triplets
from fastprox._core.linear cimport Dense, Sparse, Stored, add_outer_products, mirror, transpose
from fastprox._core.table cimport Lines
from fastprox._core.workspace cimport Slot, new_workspace

cnp.import_array()

include "factor_term.pxi"
include "factor_dense.pxi"
include "factor_sparse.pxi"
include "factor_system.pxi"
include "factor_resolvent.pxi"
