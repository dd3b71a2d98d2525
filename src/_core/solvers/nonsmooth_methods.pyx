"""The methods for functions without a gradient: subgradient, proximal point, fixed point and smoothing."""

from fastprox._core.errors import UnsupportedError
from fastprox._core.functions import Zero

cimport cython
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from fastprox._core.driver cimport (
    CONVERGED, DIVERGED, MAX_ITER, RUNNING, STALLED, Method, Objective, Schedule, Settings, explain, new_objective,
    new_schedule, round_point, run, shortfall, without_constant,
)
from fastprox._core.functions cimport Function, Sum, add_up, as_function
from fastprox._core.gradient cimport BACKTRACKING, ProximalGradient
from fastprox._core.inputs cimport NO_ARRAYS, new_array
from fastprox._core.kernels cimport copy, norm, scale, simd, squared_distance
from fastprox._core.linear cimport Operator, identity, read_answer
from fastprox._core.nonsmooth cimport Smoothing, new_smoothing, smoothed
from fastprox._core.table cimport intp
from fastprox._core.workspace cimport Workspace, fail

include "nonsmooth_methods/stepper.pxi"
include "nonsmooth_methods/means.pxi"
include "nonsmooth_methods/measures.pxi"
include "nonsmooth_methods/subgradient.pxi"
include "nonsmooth_methods/subgradient_setup.pxi"
include "nonsmooth_methods/proximal_point.pxi"
include "nonsmooth_methods/fixed_point.pxi"
include "nonsmooth_methods/smoothing.pxi"
