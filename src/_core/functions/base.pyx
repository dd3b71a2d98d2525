"""The Function interface, and what its own methods build: sums, multiples, and the entrywise family."""

from numbers import Real
from types import FunctionType

import numpy as np

from fastprox._core.functions.recession import domain_of_layers, recession_of_layers
from fastprox._core.functions import subclasses
from fastprox._core.functions.compiled import capsule_of
from fastprox._core.linalg.spectrum import lanczos
from fastprox._core.runtime import pickling
from fastprox._core.runtime.convert import is_complex
from fastprox._core.runtime.errors import UnsupportedError, warn_unconverged

cimport cython
cimport numpy as cnp
from cpython.object cimport Py_TYPE, PyTypeObject
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, hypot, isfinite, isnan, log, sqrt
from libc.string cimport memcmp

from fastprox._core.kernels.blas cimport cholesky, eigh, matmul, svd
from fastprox._core.kernels.points cimport axis_index, map_points, real_point
from fastprox._core.kernels.simd cimport clamp, clear, copy, fill, is_finite, norm, poison, scale, simd
from fastprox._core.linalg.systems cimport fill_signs, least_curvature
from fastprox._core.operators.linear cimport mirror, read_answer
from fastprox._core.runtime.inputs cimport (
    ANY_NUMBER, DOUBLE, FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, POSITIVE, SINGLE, Allowed, c_ordered,
    check_bounds, common_shape, data_of, is_single, new_array, number, parameter, real_array, shape_of,
)
from fastprox._core.runtime.types cimport PYTHON_COST, Entries, entry, equals, tame_size
from fastprox._core.runtime.workspace cimport fail, new_workspace


cdef extern from "Python.h":
    const unsigned long Py_TPFLAGS_IMMUTABLETYPE
    bint PyType_HasFeature(PyTypeObject*, unsigned long)

cnp.import_array()

include "base/traits.pxi"
include "base/oracle.pxi"
include "base/function.pxi"
include "base/operands.pxi"
include "base/calls.pxi"
include "base/differences.pxi"
include "base/text.pxi"
include "base/elastic.pxi"
include "base/composite.pxi"
include "calculus/scaled.pxi"
include "calculus/sum.pxi"
include "calculus/sum_steps.pxi"
include "calculus/sum_squares.pxi"
include "base/callables.pxi"
include "base/custom.pxi"
include "base/singular_values.pxi"
include "base/eigenvalues.pxi"
include "base/spectral_derivatives.pxi"
include "base/inspection.pxi"
