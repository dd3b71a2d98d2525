"""Quadratic and linear programs: minimise x P x / 2 + q x subject to lower <= A x <= upper.

`Engine` (qp/engine.pxi) chooses among three kinds of Newton step, all on one regularised linear system. A small
dense program first goes to the dual active-set method (qp/dense.pxi).
"""

import numpy as np

from fastprox._core.functions.base import rules
from fastprox._core.runtime.convert import check_axes
from fastprox._core.runtime.errors import unwarned
from fastprox._core.solvers.result import Result

cimport cython
cimport numpy as cnp
from cpython.time cimport monotonic
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, M_LN2, NAN, exp, fabs, isfinite, isnan, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memcpy, memset

from fastprox._core.functions.sets cimport Set, row_bound, slack
from fastprox._core.kernels.simd cimport clamp, clear, copy, fill, is_finite, scale, simd
from fastprox._core.kernels.table cimport SIDES, Barrier, Lines, Sides
from fastprox._core.linalg.ldl cimport (
    Factorisation, Pattern, Triplets, add_triplet, analyse, fill_limit, list_entries, new_ldl, poll_entry,
    reserve_triplets, split_symmetric, zero_ints,
)
from fastprox._core.linalg.systems cimport (
    Equations, add_entries, check_semidefinite, conjugate_gradients, equilibrate, fill_jitter, symmetric_part,
)
from fastprox._core.operators.linear cimport Dense, Identity, Operator, Stored, as_operator, identity
from fastprox._core.runtime.inputs cimport (
    DOUBLE, FINITE, SINGLE, Parameter, check_bounds, is_single, new_array, real_array, vector,
)
from fastprox._core.runtime.stacks cimport Stack, row_at, stack_of
from fastprox._core.runtime.types cimport FAR_BOUND, entry, real
from fastprox._core.runtime.workspace cimport Slot, fail, new_workspace
from fastprox._core.solvers.driver cimport (
    CONVERGED, DIVERGED, INFEASIBLE, RUNNING, STALLED, UNBOUNDED, Method, round_point, run,
)
from fastprox._core.solvers.dual_active_set cimport LINE, DualActiveSet, padded

cnp.import_array()

cdef double ROUNDING = 8 * DBL_EPSILON


cdef inline double ratio(double residual, double size) noexcept nogil:
    return 0 if residual <= 0 else residual / size


cdef inline void add_multiple(double a, const double* x, double* total, intp n) noexcept nogil:
    simd.axpby(a, x, 1, total, total, n)


include "qp/matrices.pxi"
include "qp/program.pxi"
include "certificates/program.pxi"
include "certificates/rays.pxi"
include "qp/systems.pxi"
include "qp/interior.pxi"
include "qp/active_set.pxi"
include "qp/multipliers.pxi"
include "qp/engine.pxi"
include "qp/method.pxi"
include "qp/dense_matrices.pxi"
include "qp/dense.pxi"
include "qp/dense_method.pxi"
include "qp/entry.pxi"
include "qp/stack.pxi"
include "qp/projection.pxi"

rules.update(polyhedron=Projector)
