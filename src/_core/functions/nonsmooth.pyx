"""Losses, norms and maxima that have kinks, and the smooth functions that stand in for them."""

from operator import methodcaller

from fastprox._core.errors import UnsupportedError
from fastprox._core.functions import L1Norm, receiver

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_LN2, NAN, copysign, exp, expm1, fabs, isfinite, log, log1p, sinh, sqrt

from fastprox._core.blas cimport cholesky, cholesky_solve
from fastprox._core.calculus cimport Affine
from fastprox._core.functions cimport (
    ELASTIC_FIRST, UNPAIRED, Composite, Elastic, Pairing, Scaled, Sum, add_up, convex_traits, lacks, scaled,
)
from fastprox._core.inputs cimport FINITE, NON_NEGATIVE, POSITIVE, Parameter, number, parameter, real_array, vector
from fastprox._core.kernels cimport clear, copy, norm, scale, simd, squared_distance
from fastprox._core.linear cimport Operator, as_operator
from fastprox._core.losses cimport LABELS, Loss, Pointwise
from fastprox._core.sets cimport slack
from fastprox._core.table cimport Entries, entry, intp
from fastprox._core.workspace cimport Workspace

cnp.import_array()

include "shared/projection.pxi"
include "nonsmooth/kinked.pxi"
include "nonsmooth/l2_norm.pxi"
include "nonsmooth/peak.pxi"
include "nonsmooth/max_affine.pxi"
include "nonsmooth/envelope.pxi"
include "nonsmooth/soft.pxi"
include "nonsmooth/smooth.pxi"
