"""A working set for the sorted L1 norm, whose solutions are sparse and fall into clusters of equal magnitude.

The norm treats all entries alike, so the zeros rank by their gradients, and on k columns it is the norm of the first k
weights. Each round minimises the loss's quadratic model on the set: proximal gradient steps find the clusters, and
Newton steps their magnitudes (compare Larsson, Klopfenstein, Massias and Wallin 2023).
"""

from fastprox._core.functions.penalties import SortedL1Norm, Zero

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

from fastprox._core.functions.base cimport Elastic, Function
from fastprox._core.functions.calculus cimport Form, Term
from fastprox._core.functions.losses cimport Intercept, Pointwise
from fastprox._core.kernels.blas cimport cholesky, cholesky_solve
from fastprox._core.kernels.order cimport Ranked, from_bits, sort_falling, to_bits
from fastprox._core.kernels.simd cimport clear, copy, norm, scale, simd, squared_distance
from fastprox._core.kernels.table cimport Lines, Terms
from fastprox._core.linalg.systems cimport ColumnSet
from fastprox._core.operators.linear cimport Stored
from fastprox._core.runtime.inputs cimport NON_NEGATIVE, NO_ARRAYS, Parameter, parameter
from fastprox._core.runtime.types cimport VANISHING_STEP, equals, intp
from fastprox._core.runtime.workspace cimport Workspace
from fastprox._core.solvers.driver cimport RUNNING, STALLED, Settings, Specialist, new_objective, shortfall

cnp.import_array()

include "clusters/model.pxi"
include "clusters/newton.pxi"
include "clusters/method.pxi"
