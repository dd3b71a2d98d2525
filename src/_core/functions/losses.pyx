"""Losses: a sum of one term per row, of the product with a matrix."""

import numpy as np

from fastprox._core.spectrum import check_semidefinite, lanczos, least_eigenvalue

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite

from fastprox._core.factor cimport Resolvent, quadratic_resolvent, squares_resolvent
from fastprox._core.functions cimport convex_traits
from fastprox._core.inputs cimport FINITE, NON_NEGATIVE, parameter, real_array, shape_of, vector
from fastprox._core.kernels cimport simd, squared_distance
from fastprox._core.linear cimport Stored, as_operator, least_curvature
from fastprox._core.table cimport LOGISTIC, Curve, Entries
from fastprox._core.workspace cimport fail, new_workspace

cnp.import_array()

include "losses/pointwise.pxi"
include "losses/offset.pxi"
include "losses/loss.pxi"
include "losses/least_squares.pxi"
include "losses/logistic.pxi"
include "losses/quadratic.pxi"
