"""Methods that split a sum of terms h(K x): dual ascent, multipliers, ADMM and primal-dual."""

import numpy as np

from fastprox._core.functions.pieces import pieces_of
from fastprox._core.linalg.whitening import Rows, whitening
from fastprox._core.solvers.certificates.proofs import slopes_of

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from cpython.time cimport monotonic
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, exp, fabs, isfinite, isnan, log, sqrt

from fastprox._core.functions.base cimport Elastic, Function, Sum, Traits
from fastprox._core.functions.calculus cimport Form, Term
from fastprox._core.functions.losses cimport Intercept, Intercepts, KinkedIntercept, Stacked, balance_signs
from fastprox._core.kernels.order cimport median
from fastprox._core.functions.penalties cimport Peak
from fastprox._core.kernels.simd cimport clamp, clear, copy, fill, is_finite, norm, scale, simd, squared_distance
from fastprox._core.kernels.table cimport Terms
from fastprox._core.linalg.ldl cimport Factorisation
from fastprox._core.linalg.systems cimport (
    Anderson, Gram, System, accelerate, estimate_squares, fill_signs, find_diagonal, new_gram, restart_anderson,
    start_anderson,
)
from fastprox._core.operators.linear cimport Operator, Several, Stored, as_operator, is_several_stored
from fastprox._core.runtime.inputs cimport FINITE, POSITIVE, Parameter, new_array, number, parameter, vector
from fastprox._core.runtime.types cimport entry, intp
from fastprox._core.runtime.workspace cimport View, Workspace, new_workspace, view_of
from fastprox._core.solvers.driver cimport (
    DIVERGED, MAX_ITER, RUNNING, STALLED, Method, Settings, draw_back, find_asymptotes, is_short_step, null_height,
    relative_resolution, round_point, run, shortfall, term_resolution,
)
from fastprox._core.solvers.interior cimport Pieces, new_pieces

cnp.import_array()

include "splitting/arithmetic.pxi"
include "splitting/inspection.pxi"
include "splitting/block.pxi"
include "splitting/curvature.pxi"
include "splitting/problem.pxi"
include "splitting/hessian.pxi"
include "certificates/metric.pxi"
include "certificates/dual_bound.pxi"
include "certificates/twins.pxi"
include "certificates/sums.pxi"
include "splitting/newton.pxi"
include "splitting/subproblem.pxi"
include "splitting/method.pxi"
include "splitting/multipliers.pxi"
include "splitting/dual_ascent.pxi"
include "splitting/admm.pxi"
include "splitting/primal_dual.pxi"
include "splitting/quasi_newton.pxi"
include "splitting/interior.pxi"
include "splitting/automatic.pxi"
include "splitting/whitened.pxi"
include "splitting/sensitivity.pxi"
