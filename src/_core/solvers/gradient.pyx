"""Proximal gradient: x_next = prox(y - step * grad f(y)), then y = x_next + beta * (x_next - x).

Beck and Teboulle 2009 (momentum); O'Donoghue and Candes 2015 (restart); Scheinberg, Goldfarb and Bai 2014 (momentum
under a growing step); Latafat, Themelis, Stella and Patrinos 2023 (the adaptive step).

With f(x) = outer(A x), A y is extrapolated like y, so an iteration is two products, fused into one reading of A.
"""

import numpy as np

from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.functions.base import Custom
from fastprox._core.operators.linear import Centred

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt

from fastprox._core.functions.base cimport Scaled, as_function, scaled
from fastprox._core.functions.calculus cimport Form
from fastprox._core.functions.losses cimport Intercept, Pointwise
from fastprox._core.kernels.simd cimport copy, is_finite, norm, simd, squared_distance
from fastprox._core.runtime.inputs cimport NO_ARRAYS, new_array
from fastprox._core.runtime.workspace cimport Workspace, fail
from fastprox._core.solvers.driver cimport (
    DIVERGED, RUNNING, STALLED, new_objective, new_schedule, round_point, run, shortfall,
)

include "gradient/iteration.pxi"
include "gradient/step_size.pxi"
include "gradient/entry.pxi"
