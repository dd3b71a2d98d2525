"""The working-set method, for a smooth loss of a stored matrix plus a sparse penalty or simple constraints.

Each round reads A once, to certify x and to rank the columns; gathers the support and the worst violators; and
minimises the loss's quadratic model over those. For a loss that is not quadratic this is proximal Newton (Lee, Sun and
Saunders 2014).
"""

import numpy as np

from fastprox._core.functions.base import Custom
from fastprox._core.functions.penalties import Zero
from fastprox._core.runtime.compressed import check_unchanged
from fastprox._core.runtime.errors import is_endless_intercept

cimport cython
cimport numpy as cnp
from cpython.time cimport monotonic
from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_EPSILON
from libc.math cimport INFINITY, NAN, exp, fabs, isfinite, isnan, log, sqrt
from libc.string cimport memcmp, memcpy, memset

from fastprox._core.functions.base cimport Composite, Elastic, scaled
from fastprox._core.functions.calculus cimport Form, Term
from fastprox._core.functions.losses cimport COUNTS, LABELS, VALUES, Intercept, Loss, with_intercept
from fastprox._core.functions.penalties cimport GroupNorm
from fastprox._core.functions.sets cimport Simplex
from fastprox._core.kernels.blas cimport cholesky, cholesky_solve
from fastprox._core.kernels.order cimport nth_largest
from fastprox._core.kernels.simd cimport clamp, clear, copy, fill, is_finite, norm, scale, simd, squared_distance
from fastprox._core.kernels.table cimport Lines, Terms, lines_from
from fastprox._core.kernels.threads cimport count_parts, run_parts
from fastprox._core.linalg.systems cimport (
    Anderson, Equations, conjugate_gradients, extrapolate_steps, record_step, restart_anderson, start_anderson,
)
from fastprox._core.linalg.triangle cimport (
    Factor, Square, accept_row, delete_row, make_room, row_of, rows_of, short_argmax, short_dot, solve_backward,
    solve_forward,
)
from fastprox._core.operators.linear cimport Compressed, Loan, Operator, Sparse, as_operator, line_dot, mirror
from fastprox._core.runtime.inputs cimport (
    DOUBLE, FINITE, NON_NEGATIVE, NO_ARRAYS, SINGLE, Parameter, c_ordered, common_shape, is_single, number, parameter,
    precision_of, real_array, shape_of, vector,
)
from fastprox._core.runtime.stacks cimport Stack, row_at, stack_of
from fastprox._core.runtime.types cimport FAR_BOUND, Entries, entry, equals
from fastprox._core.runtime.workspace cimport Block, View, fail, free_blocks, take_block, view_of
from fastprox._core.solvers.driver cimport (
    CONVERGED, DIVERGED, RUNNING, STALLED, UNBOUNDED, Linearisation, drive, exact_allowance, explain, is_short_step,
    new_objective, round_point, run, shortfall, without_constant,
)
from fastprox._core.solvers.gradient cimport (
    BACKTRACKING, ProximalGradient, gradient_budget, new_metric, new_proximal_gradient,
)

cnp.import_array()

include "working_set/guide.pxi"
include "working_set/structure.pxi"
include "working_set/products.pxi"
include "working_set/gram.pxi"
include "working_set/columns.pxi"
include "working_set/screen.pxi"
include "working_set/model.pxi"
include "working_set/active_set.pxi"
include "working_set/coordinate.pxi"
include "working_set/conjugate_gradients.pxi"
include "working_set/group_newton.pxi"
include "working_set/inner.pxi"
include "working_set/selection.pxi"
include "working_set/refinement.pxi"
include "working_set/rounds.pxi"
include "working_set/endless.pxi"
include "working_set/examine.pxi"
include "working_set/reuse.pxi"
include "working_set/ridge.pxi"
include "working_set/step.pxi"
include "working_set/entry.pxi"
include "working_set/loading.pxi"
include "working_set/batch.pxi"
include "working_set/prepared.pxi"
