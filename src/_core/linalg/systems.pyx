"""Positive definite systems built from operators; conjugate gradients, equilibration and Anderson acceleration."""

import numpy as np

from fastprox._core.linalg.spectrum import DENSE_LIMIT, least_eigenvalue

cimport cython
cimport numpy as cnp
from cpython.pythread cimport (
    NOWAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock, PyThread_release_lock,
)
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from fastprox._core.kernels.blas cimport cholesky, cholesky_solve, eigh
from fastprox._core.kernels.simd cimport clear, copy, fill, norm, scale, simd
from fastprox._core.kernels.table cimport Lines
from fastprox._core.linalg.ldl cimport Triplets, add_triplet, analyse, list_entries, new_ldl, reserve_triplets
from fastprox._core.operators.linear cimport Dense, Identity, Sparse, Stored, add_outer_products, mirror, transpose
from fastprox._core.runtime.inputs cimport new_array
from fastprox._core.runtime.workspace cimport Slot, new_workspace

cnp.import_array()

include "systems/gram.pxi"
include "systems/dense.pxi"
include "systems/sparse.pxi"
include "systems/system.pxi"
include "systems/resolvent.pxi"
include "conjugate_gradients.pxi"
include "equilibration.pxi"
include "anderson.pxi"
