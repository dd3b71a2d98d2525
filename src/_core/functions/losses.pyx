"""Losses: functions of the product with a matrix, most of them a sum of one term per row."""

from math import prod

import numpy as np

from fastprox._core.functions.recession import Bounds, Recession
from fastprox._core.linalg.spectrum import lanczos, least_eigenvalue
from fastprox._core.runtime.convert import is_sparse

cimport cython
cimport numpy as cnp
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, NAN, exp, expm1, fabs, hypot, isfinite, log, log1p, sqrt
from libc.stdint cimport uint64_t

from fastprox._core.functions.base cimport convex_traits
from fastprox._core.functions.penalties cimport Peak
from fastprox._core.kernels.blas cimport cholesky, cholesky_solve, matmul
from fastprox._core.kernels.order cimport nth_largest, pick
from fastprox._core.kernels.simd cimport (
    clamp, clear, copy, fill, norm, remove_large_mean, scale, simd, squared_distance,
)
from fastprox._core.kernels.table cimport HUBER, LOGISTIC, POISSON, SQUARED_HINGE, Curve, CurveKind, Deviance
from fastprox._core.linalg.systems cimport (
    Resolvent, check_semidefinite, find_diagonal, least_curvature, new_gram, quadratic_resolvent, squares_resolvent,
    symmetric_part,
)
from fastprox._core.operators.linear cimport Product, Several, Stored, as_operator, identity, transpose_dense
from fastprox._core.runtime.inputs cimport (
    FINITE, NON_NEGATIVE, POSITIVE, Allowed, data_of, new_array, number, parameter, precision_of, real_array, shape_of,
    vector,
)
from fastprox._core.runtime.types cimport Entries
from fastprox._core.runtime.workspace cimport fail, new_workspace

cnp.import_array()

include "losses/pointwise.pxi"
include "losses/intercept.pxi"
include "losses/stacked.pxi"
include "losses/loss.pxi"
include "losses/shapes.pxi"
include "losses/least_squares.pxi"
include "losses/curves.pxi"
include "losses/logistic.pxi"
include "losses/multinomial.pxi"
include "losses/tweedie.pxi"
include "losses/kl_divergence.pxi"
include "losses/piecewise_linear.pxi"
include "losses/kinked_intercept.pxi"
include "losses/max_affine.pxi"
include "losses/quadratic.pxi"
