"""What every solver shares: the driver, its settings and observers, step schedules, and certificates."""

from contextlib import suppress
from types import SimpleNamespace

import numpy as np

from fastprox._core.convert import to_number
from fastprox._core.errors import warn_unconverged
from fastprox._core.extras import require
from fastprox._core.result import Result, Status

cimport cython
cimport numpy as cnp
from cpython.time cimport monotonic
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt
from libc.stdlib cimport free, realloc

from fastprox._core.functions cimport Scaled, Sum, add_up
from fastprox._core.inputs cimport (
    FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, POSITIVE, SINGLE, Parameter, common_shape, new_array, number,
    parameter, real_array, whole_number,
)
from fastprox._core.kernels cimport clear, copy, norm, scale, simd
from fastprox._core.linear cimport Stored, identity
from fastprox._core.losses cimport Quadratic
from fastprox._core.workspace cimport new_workspace, view_of

cnp.import_array()

include "../linear/probes.pxi"
include "method.pxi"
include "loop.pxi"
include "observer.pxi"
include "schedule.pxi"
include "objective.pxi"
