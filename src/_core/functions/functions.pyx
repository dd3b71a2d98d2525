"""The Function interface, the entrywise penalties and bounds, and the calculus that every solver relies on."""

from numbers import Real
from operator import mul

import numpy as np

from fastprox._core import pickling
from fastprox._core.errors import UnsupportedError, warn_unconverged
from fastprox._core.spectrum import lanczos

cimport cython
cimport numpy as cnp
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, isnan

from fastprox._core.inputs cimport (
    ANY_NUMBER, DOUBLE, FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, POSITIVE, Allowed, c_ordered, check_bounds,
    common_shape, is_single, new_array, number, parameter, real_array, shape_of,
)
from fastprox._core.kernels cimport clear, copy, scale, simd
from fastprox._core.linear cimport least_curvature, read_answer
from fastprox._core.points cimport axis_index, map_points
from fastprox._core.table cimport entry, equals
from fastprox._core.workspace cimport fail, new_workspace

cnp.import_array()

include "shared/traits.pxi"
include "shared/values.pxi"
include "base.pxi"
include "calls.pxi"
include "text.pxi"
include "elastic.pxi"
include "penalties.pxi"
include "bounds.pxi"
include "composite.pxi"
include "scaled.pxi"
include "sum.pxi"
include "custom.pxi"
include "inspection.pxi"
