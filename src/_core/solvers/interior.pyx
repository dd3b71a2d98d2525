"""Mehrotra's interior-point method for a sum of piecewise linear-quadratic functions of the rows of [x; K x]."""

import numpy as np

from fastprox._core.linalg.spectrum import DENSE_LIMIT

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, frexp, isfinite, ldexp, sqrt

from fastprox._core.functions.base cimport Function, scaled
from fastprox._core.functions.calculus cimport Term
from fastprox._core.functions.losses cimport KinkedIntercept
from fastprox._core.functions.penalties cimport Peak
from fastprox._core.kernels.simd cimport clamp, clear, copy, fill, simd
from fastprox._core.linalg.saddle cimport EXACT, new_saddle
from fastprox._core.linalg.systems cimport find_diagonal
from fastprox._core.operators.linear cimport Dense, Operator, Product, Sparse, Stored, as_operator
from fastprox._core.runtime.types cimport FAR_BOUND, Entries, entry
from fastprox._core.solvers.driver cimport INFEASIBLE, RUNNING, STALLED, UNBOUNDED

cnp.import_array()

include "interior/pieces.pxi"
include "interior/lowering.pxi"
include "interior/intercepts.pxi"
include "interior/rounding.pxi"
include "interior/step.pxi"
include "interior/units.pxi"
include "interior/start.pxi"
include "certificates/piece_rays.pxi"
