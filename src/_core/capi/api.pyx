"""The functions that fastprox/capi.pxd declares. They sit above the public API, and nothing in the core uses them."""

from math import prod
from types import NoneType

import numpy as np

from fastprox._complex.solvers import holds_complex
from fastprox._core.functions.calculus import matrix_shape, target_shape
from fastprox._core.runtime.errors import unwarned
from fastprox._core.functions.base import point_shape
from fastprox._core.runtime.convert import is_sparse
from fastprox._qp import QPSolver
from fastprox._solver import Solver

cimport cython
cimport numpy as cnp
from cpython.ref cimport Py_DECREF, Py_INCREF
from cpython.time cimport monotonic
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, isfinite
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from fastprox._core.functions.base cimport Elastic, Function, as_function, prox_in_either_precision
from fastprox._core.kernels.points cimport to_l2_ball
from fastprox._core.kernels.simd cimport simd
from fastprox._core.kernels.table cimport Terms
from fastprox._core.runtime.inputs cimport (
    DOUBLE, FINITE, NO_ARRAYS, SINGLE, Parameter, c_ordered, common_shape, parameter, whole_number,
)
from fastprox._core.runtime.types cimport Entries, intp
from fastprox._core.runtime.workspace cimport Workspace, fail, new_workspace
from fastprox._core.solvers.driver cimport MAX_ITER, RUNNING, Settings, drive
from fastprox._core.solvers.qp cimport DenseWorker, Table, new_dense_worker
from fastprox._core.solvers.working_set cimport Worker

cnp.import_array()


cdef int api_version() noexcept nogil:
    return API_VERSION


include "kernels.pxi"
include "handle.pxi"
include "prox.pxi"
include "solver.pxi"
include "qp.pxi"
