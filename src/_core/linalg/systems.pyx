"""Positive definite systems built from operators; conjugate gradients, equilibration and Anderson acceleration."""

import numpy as np

from fastprox._core.linalg.spectrum import (
    ALLOWED_DIP, DENSE_LIMIT, indefinite, least_eigenvalue, probe_semidefinite, spectral_norm, symmetrised,
)

cimport cython
cimport numpy as cnp
from cpython.object cimport PyTypeObject
from cpython.pythread cimport (
    NOWAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock, PyThread_release_lock,
)
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcmp

from fastprox._core.kernels.blas cimport cholesky, cholesky_solve, eigh, matmul
from fastprox._core.kernels.order cimport next_random, nth_largest
from fastprox._core.kernels.simd cimport clear, copy, fill, norm, remove_mean, scale, simd
from fastprox._core.kernels.table cimport Lines
from fastprox._core.linalg.ldl cimport (
    Triplets, add_triplet, analyse, fill_limit, list_entries, new_ldl, reserve_triplets, split_symmetric, zero_ints,
)
from fastprox._core.operators.linear cimport (
    Dense, Identity, Several, Sparse, add_outer_products, as_operator, is_several_stored, mirror, transpose,
    transpose_dense,
)
from fastprox._core.runtime.inputs cimport data_of, new_array
from fastprox._core.runtime.workspace cimport Slot, new_workspace

cnp.import_array()

include "systems/gram.pxi"
include "systems/column_set.pxi"
include "systems/dense.pxi"
include "systems/sparse.pxi"
include "systems/system.pxi"
include "systems/several.pxi"
include "systems/resolvent.pxi"
include "conjugate_gradients.pxi"
include "equilibration.pxi"
include "semidefinite.pxi"
include "anderson.pxi"
