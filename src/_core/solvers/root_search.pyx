"""A search for the multiple of a sparse penalty whose solution also solves a constrained or square-root problem.

Each trial is a warm working-set solve of loss + lam * penalty (van den Berg and Friedlander 2008).
"""

import numpy as np

from fastprox._core.functions.losses import LeastSquares
from fastprox._core.functions.penalties import L1Norm, L2Norm
from fastprox._core.functions.sets import L1Ball, L2Ball
from fastprox._core.solvers.working_set import prepare

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, exp, fabs, isfinite, isnan, log, sqrt

from fastprox._core.functions.base cimport Function, values_of
from fastprox._core.functions.calculus cimport Form, Term
from fastprox._core.functions.losses cimport Loss
from fastprox._core.kernels.simd cimport clamp, copy, norm, scale, simd
from fastprox._core.operators.linear cimport Stored
from fastprox._core.runtime.inputs cimport DOUBLE, NO_ARRAYS
from fastprox._core.runtime.types cimport equals, intp
from fastprox._core.solvers.driver cimport RUNNING, STALLED, Settings, Specialist, drive, new_objective
from fastprox._core.solvers.working_set cimport Worker

cnp.import_array()

include "root_search/secant.pxi"
include "root_search/method.pxi"
include "root_search/problems.pxi"
