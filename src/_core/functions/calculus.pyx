"""Functions built on other functions: precomposition, conjugates, separable sums, distances and intersections."""

from math import prod
from operator import methodcaller

import numpy as np

from fastprox._core import pickling
from fastprox._core.blocks import as_indices, extent, resolve
from fastprox._core.convert import is_sparse
from fastprox._core.duals import NORMS, known_conjugate
from fastprox._core.errors import UnsupportedError
from fastprox._core.functions import brief, receiver

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, isnan, sqrt

from fastprox._core.functions cimport (
    UNPAIRED, Elastic, Pairing, Scaled, Sum, Traits, add_up, as_function, convex_traits, lacks, new_elastic,
)
from fastprox._core.inputs cimport (
    FINITE, POSITIVE, common_shape, number, parameter, real_array, shape_of, whole_number,
)
from fastprox._core.kernels cimport clear, copy, norm, scale, simd
from fastprox._core.linear cimport Operator, as_operator
from fastprox._core.sets cimport Set, slack
from fastprox._core.table cimport entry, equals
from fastprox._core.workspace cimport Slot, new_workspace, view_of

cnp.import_array()

include "shared/traits.pxi"
include "shared/values.pxi"
include "calculus/relay.pxi"
include "calculus/affine.pxi"
include "calculus/product.pxi"
include "calculus/precompose.pxi"
include "calculus/conjugate.pxi"
include "calculus/separable.pxi"
include "calculus/distance.pxi"
include "../linear/anderson.pxi"
include "calculus/intersection.pxi"
