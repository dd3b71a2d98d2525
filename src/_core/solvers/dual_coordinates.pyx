"""Dual coordinate ascent, for an entrywise loss of a stored matrix plus a strongly convex entrywise penalty.

Each row has one dual variable u, a slope of its loss, and x = grad g*(-A.T u). A step maximises the dual over one row,
at the cost of reading it (Shalev-Shwartz and Zhang 2013). Rows that rest at an end of their range are left out of the
sweeps (shrinking: Hsieh, Chang, Lin, Keerthi and Sundararajan 2008).
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, fabs, isfinite, log, sqrt
from libc.stdint cimport uint64_t

from fastprox._core.functions.base cimport Elastic, Function
from fastprox._core.functions.calculus cimport Form, Term
from fastprox._core.functions.losses cimport Intercept, Pointwise, balance_signs
from fastprox._core.kernels.order cimport next_random
from fastprox._core.kernels.simd cimport clamp, clear, copy, scale, simd
from fastprox._core.kernels.table cimport Terms
from fastprox._core.linalg.systems cimport Equations, conjugate_gradients
from fastprox._core.operators.linear cimport Compressed, Dense, Sparse, Stored, transpose
from fastprox._core.runtime.inputs cimport ANY_NUMBER, NO_ARRAYS, Parameter, data_of, new_array, parameter
from fastprox._core.runtime.types cimport Entries, entry, equals, intp
from fastprox._core.runtime.workspace cimport Workspace
from fastprox._core.solvers.driver cimport RUNNING, STALLED, Settings, Specialist, new_objective, shortfall

cnp.import_array()

include "dual_coordinates/rows.pxi"
include "dual_coordinates/sweeps.pxi"
include "dual_coordinates/method.pxi"
include "dual_coordinates/rounds.pxi"
include "dual_coordinates/ridge.pxi"
include "dual_coordinates/entry.pxi"
