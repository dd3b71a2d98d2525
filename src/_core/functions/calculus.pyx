"""Functions built on other functions."""

from math import prod

import numpy as np

from fastprox._core.functions import penalties, sets, subclasses
from fastprox._core.functions.base import brief, receiver, rules
from fastprox._core.functions.indices import (
    as_axes, as_indices, extent, on_each_slice, resolve, selection, slice_places,
)
from fastprox._core.functions.losses import LeastSquares
from fastprox._core.functions.penalties import L1Norm, Zero
from fastprox._core.operators.each_target import EachTarget, by_target
from fastprox._core.runtime import pickling
from fastprox._core.runtime.convert import is_sparse
from fastprox._core.runtime.errors import UnsupportedError

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.float cimport DBL_EPSILON
from libc.math cimport (
    INFINITY, M_LN2, NAN, copysign, cosh, exp, expm1, fabs, hypot, isfinite, isnan, log, log1p, sinh, sqrt,
)

from fastprox._core.functions.base cimport (
    ELASTIC_WITHIN, UNPAIRED, Pairing, Scaled, Sum, Traits, add_up, as_function, convex_traits, join_traits, lacks,
    merged, new_elastic, scaled, values_of,
)
from fastprox._core.functions.losses cimport Kinked, KinkedIntercept, Loss, Slopes, Squares
from fastprox._core.functions.penalties cimport Folded, Peak
from fastprox._core.functions.sets cimport Set, are_equal, slack
from fastprox._core.kernels.moduli cimport find_moduli, set_moduli
from fastprox._core.kernels.simd cimport clamp, clear, copy, fill, norm, scale, simd, squared_distance
from fastprox._core.linalg.systems cimport Anderson, accelerate, restart_anderson, start_anderson
from fastprox._core.operators.linear cimport Product, Several, Stored, as_operator, identity, is_several_stored
from fastprox._core.runtime.inputs cimport (
    FINITE, POSITIVE, SINGLE, common_shape, data_of, number, parameter, real_array, shape_of, whole_number,
)
from fastprox._core.runtime.types cimport Entries, entry, equals
from fastprox._core.runtime.workspace cimport Slot, new_workspace, view_of

cnp.import_array()

include "calculus/relay.pxi"
include "calculus/affine.pxi"
include "calculus/precompose.pxi"
include "calculus/orthogonal.pxi"
include "calculus/duals.pxi"
include "calculus/conjugate.pxi"
include "calculus/separable_sum.pxi"
include "calculus/slices.pxi"
include "calculus/along.pxi"
include "calculus/modulus.pxi"
include "calculus/embedded.pxi"
include "calculus/distance.pxi"
include "calculus/intersection.pxi"
include "calculus/envelope.pxi"
include "calculus/soft.pxi"
include "calculus/smooth.pxi"
include "calculus/form.pxi"
include "calculus/restate.pxi"
include "calculus/written.pxi"

rules.update(along=Along, precompose=precompose, conjugate=conjugate, envelope=envelope, smooth=smooth)
