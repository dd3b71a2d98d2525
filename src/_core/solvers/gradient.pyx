"""Proximal gradient: x_next = prox(y - step * grad f(y)), then y = x_next + beta * (x_next - x).

Beck and Teboulle 2009 (momentum); O'Donoghue and Candes 2015 (restart); Scheinberg, Goldfarb and Bai 2014 (momentum
under a growing step); Latafat, Themelis, Stella and Patrinos 2023 (the adaptive step).

With f(x) = outer(A x), A y is extrapolated like y, so an iteration is two products, fused into one reading of A.
"""

import numpy as np

from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.functions.base import Custom
from fastprox._core.operators.linear import Centred

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt

from fastprox._core.functions.base cimport Scaled, Sum, as_function, scaled
from fastprox._core.functions.calculus cimport Form, Term
from fastprox._core.functions.losses cimport Intercept, Intercepts, Pointwise, Stacked
from fastprox._core.functions.sets cimport are_equal
from fastprox._core.kernels.simd cimport clear, copy, fill, is_finite, norm, remove_mean, scale, squared_distance
from fastprox._core.linalg.systems cimport estimate_squares, fill_signs, find_diagonal, new_gram
from fastprox._core.operators.linear cimport Several, Stored
from fastprox._core.runtime.inputs cimport NO_ARRAYS, new_array
from fastprox._core.runtime.workspace cimport View, fail, view_of
from fastprox._core.solvers.driver cimport (
    DIVERGED, RUNNING, STALLED, Linearisation, decrement_products, new_objective, new_schedule, round_point, run,
    shortfall,
)

include "gradient/diagonal.pxi"
include "gradient/metric.pxi"
include "gradient/iteration.pxi"
include "gradient/step_size.pxi"
include "gradient/entry.pxi"
