"""What every solver shares: the driver, its settings and observers, step schedules, and certificates."""

from contextlib import suppress
from types import SimpleNamespace

import numpy as np

from fastprox._core.runtime.convert import to_number
from fastprox._core.runtime.errors import warn_unconverged
from fastprox._core.runtime.extras import require
from fastprox._core.solvers.causes import dependent_columns
from fastprox._core.solvers.result import Result, Status

cimport cython
cimport numpy as cnp
from cpython.time cimport monotonic
from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_MIN
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt
from libc.stdlib cimport free, realloc

from fastprox._core.functions.base cimport Elastic, Scaled, Sum, Traits, add_up, new_elastic, values_of
from fastprox._core.functions.calculus cimport Term
from fastprox._core.functions.losses cimport Curvature, Quadratic, Stacked, apply_curvature
from fastprox._core.kernels.order cimport median, nth_largest
from fastprox._core.kernels.simd cimport (
    clamp, clear, copy, fill, is_finite, norm, remove_large_mean, scale, simd, squared_distance,
)
from fastprox._core.linalg.systems cimport Equations, conjugate_gradients, estimate_squares, fill_signs, find_diagonal
from fastprox._core.operators.linear cimport Several, Stored, identity, is_several_stored
from fastprox._core.runtime.inputs cimport (
    ANY_NUMBER, FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, POSITIVE, SINGLE, Parameter, common_shape, new_array,
    number, parameter, real_array, whole_number,
)
from fastprox._core.runtime.types cimport FAR_BOUND, PYTHON_COST
from fastprox._core.runtime.workspace cimport new_workspace, view_of

cnp.import_array()

include "driver/method.pxi"
include "driver/loop.pxi"
include "driver/observer.pxi"
include "driver/report.pxi"
include "driver/specialist.pxi"
include "driver/stages.pxi"
include "driver/schedule.pxi"
include "certificates/rule.pxi"
include "certificates/scales.pxi"
include "certificates/stationarity.pxi"
include "certificates/asymptotes.pxi"
include "certificates/stacked.pxi"
include "certificates/decrement.pxi"
include "certificates/existence.pxi"
include "certificates/objective.pxi"
