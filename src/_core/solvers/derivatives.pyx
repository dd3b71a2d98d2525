"""The backward passes of solves: one linear system from the optimality conditions, for each problem of a batch."""

import numpy as np

from fastprox._core.functions.calculus import find_loss

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt

from fastprox._core.functions.base cimport Function
from fastprox._core.functions.losses cimport Loss, Pointwise
from fastprox._core.kernels.blas cimport cholesky, cholesky_solve, eigh, matmul
from fastprox._core.kernels.simd cimport clear, copy, fill, norm, scale, simd
from fastprox._core.linalg.systems cimport Equations, conjugate_gradients, fill_signs
from fastprox._core.operators.linear cimport Operator, Stored, identity
from fastprox._core.runtime.stacks cimport Stack, row_at, stack_of
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace, fail, new_workspace
from fastprox._core.solvers.driver cimport without_constant

cnp.import_array()

include "derivatives/rows.pxi"
include "derivatives/face.pxi"
include "derivatives/models.pxi"
include "derivatives/programs.pxi"
