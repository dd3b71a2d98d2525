"""The methods for functions without a gradient: subgradient, proximal point, fixed point and smoothing."""

from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.functions.penalties import Zero

cimport cython
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from fastprox._core.functions.base cimport Function, Sum, add_up, as_function
from fastprox._core.functions.calculus cimport BY_SQUARE, Affine, Smoothing, Term, new_smoothing, separation, smoothed
from fastprox._core.kernels.order cimport median
from fastprox._core.kernels.simd cimport clear, copy, norm, scale, simd
from fastprox._core.operators.linear cimport Operator, identity, read_answer
from fastprox._core.runtime.inputs cimport NO_ARRAYS, new_array
from fastprox._core.runtime.types cimport PYTHON_COST, intp
from fastprox._core.runtime.workspace cimport Workspace, fail
from fastprox._core.solvers.driver cimport (
    CONVERGED, DIVERGED, MAX_ITER, RUNNING, STALLED, Linearisation, Method, Objective, Schedule, Settings,
    decrement_products, exact_allowance, explain, new_objective, new_schedule, relative_resolution, round_point, run,
    shortfall, without_constant,
)
from fastprox._core.solvers.gradient cimport BACKTRACKING, Metric, ProximalGradient, new_metric

include "nonsmooth/stepper.pxi"
include "nonsmooth/means.pxi"
include "nonsmooth/aggregate.pxi"
include "nonsmooth/subgradient.pxi"
include "nonsmooth/subgradient_setup.pxi"
include "nonsmooth/proximal_point.pxi"
include "nonsmooth/fixed_point.pxi"
include "nonsmooth/recentred.pxi"
include "nonsmooth/smoothing.pxi"
