"""The robust and count losses, the entrywise barriers, and the penalties on order and on variation."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from fastprox._core.functions cimport ELASTIC_FIRST, UNPAIRED, Elastic, Function, Pairing, convex_traits
from fastprox._core.inputs cimport NON_NEGATIVE, POSITIVE, Parameter, number
from fastprox._core.kernels cimport simd
from fastprox._core.losses cimport COUNTS, LABELS, VALUES, Loss, Pointwise
from fastprox._core.table cimport (
    BARRIER, ENTROPY, HUBER, NONZERO, POISSON, SQUARED_HINGE, Curve, CurveKind, Entries, equals, intp,
)
from fastprox._core.workspace cimport Workspace

include "catalogue/curve_losses.pxi"
include "catalogue/curve_penalties.pxi"
