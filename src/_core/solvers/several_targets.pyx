"""The working-set method for several targets or classes: a smooth loss of a stored matrix, plus entrywise terms and
perhaps a norm of each row of x.

Each round reads A once, to certify x and to rank its rows; gathers the non-zero rows and the worst violators; and
minimises the loss's quadratic model over those. Every product serves all the targets.
"""

from fastprox._core.functions.penalties import Zero

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.string cimport memcmp

from fastprox._core.functions.base cimport Elastic, Function
from fastprox._core.functions.calculus cimport Form, Term
from fastprox._core.functions.losses cimport Curvature, Pointwise, Stacked, apply_curvature, damp_curvature
from fastprox._core.functions.penalties cimport GroupNorm
from fastprox._core.kernels.blas cimport cholesky, cholesky_solve, matmul
from fastprox._core.kernels.simd cimport clamp, clear, copy, fill, norm, scale, simd
from fastprox._core.kernels.table cimport Lines, Terms
from fastprox._core.linalg.systems cimport ColumnSet, Equations, conjugate_gradients
from fastprox._core.operators.linear cimport (
    Compressed, Dense, Several, Sparse, Stored, is_several_stored, transpose_dense,
)
from fastprox._core.runtime.inputs cimport NO_ARRAYS
from fastprox._core.runtime.types cimport VANISHING_STEP, entry, equals, intp
from fastprox._core.runtime.workspace cimport Workspace, fail
from fastprox._core.solvers.driver cimport (
    RUNNING, STALLED, Linearisation, Method, Objective, Settings, decrement_products, new_objective, round_point,
    shortfall,
)

include "several_targets/penalty.pxi"
include "several_targets/model.pxi"
include "several_targets/sweeps.pxi"
include "several_targets/inner.pxi"
include "several_targets/newton.pxi"
include "several_targets/rounds.pxi"
