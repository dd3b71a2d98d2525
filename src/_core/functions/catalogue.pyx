"""The robust and count losses, the entrywise barriers, and the penalties on order and on variation."""

from math import prod

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, copysign, fabs, hypot, ilogb, isfinite, ldexp, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from fastprox._core.functions cimport ELASTIC_FIRST, ELASTIC_LAST, UNPAIRED, Elastic, Pairing, convex_traits
from fastprox._core.inputs cimport NON_NEGATIVE, POSITIVE, number, parameter, whole_number
from fastprox._core.kernels cimport clear, copy, scale, simd, squared_distance
from fastprox._core.losses cimport COUNTS, LABELS, VALUES, Loss, Pointwise
from fastprox._core.sets cimport Set
from fastprox._core.table cimport (
    BARRIER, ENTROPY, HUBER, NONZERO, POISSON, SQUARED_HINGE, Curve, CurveKind, Entries, entry, equals,
)
from fastprox._core.workspace cimport fail

include "catalogue/common.pxi"
include "catalogue/curve_losses.pxi"
include "catalogue/curve_penalties.pxi"
include "catalogue/pooling.pxi"
include "catalogue/sorting.pxi"
include "catalogue/monotone_cone.pxi"
include "catalogue/sorted_l1_norm.pxi"
include "catalogue/taut_string.pxi"
include "catalogue/variation.pxi"
include "catalogue/denoising.pxi"
include "catalogue/variation_2d.pxi"
