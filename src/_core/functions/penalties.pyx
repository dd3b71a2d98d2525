"""Norms, barriers and other regularisers."""

from math import prod

import numpy as np

from fastprox._core.functions.indices import as_axes, resolve_axes
from fastprox._core.functions.recession import Bounds, Recession
from fastprox._core.functions.sets import PSDCone
from fastprox._core.operators.differences import differences, grid_gradient

cimport cython
cimport numpy as cnp
from cpython.object cimport PyTypeObject
from cpython.ref cimport PyObject
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, copysign, fabs, hypot, ilogb, isfinite, ldexp, log, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from fastprox._core.functions.base cimport (
    ELASTIC_FIRST, ELASTIC_LAST, ELASTIC_WITHIN, UNPAIRED, Elastic, Pairing, Singular, Spectrum, check_matrix,
    clamp_singular, clamp_singular_jvp, convex_traits, decompose, diagonalise, keeps_order, keeps_signs,
    log_determinant, positive_root_jvp, rebuild, recall_singular, singular_norm, symmetrise,
)
from fastprox._core.functions.sets cimport (
    HEADROOM, HUGE_ENTRY, allowance, are_equal, average_runs, dual_slack, level_projection, pool_violators,
    rounding_of_sums, scaled_level, secular_root, slack,
)
from fastprox._core.kernels.blas cimport cholesky, cholesky_inverse, eigh, eigh_above, matmul, symmetric_product
from fastprox._core.kernels.order cimport Ranked, from_bits, sort_falling, to_bits
from fastprox._core.kernels.simd cimport (
    clamp, clear, copy, fill, is_finite, norm, poison, scale, simd, squared_distance,
)
from fastprox._core.kernels.table cimport (
    BARRIER, ENTROPY, MOST_AXES, NONZERO, Axis, Curve, CurveKind, dual_length, gradient_bound, plane,
)
from fastprox._core.operators.linear cimport mirror
from fastprox._core.runtime.inputs cimport (
    FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, data_of, number, parameter, real_array, whole_number,
)
from fastprox._core.runtime.types cimport entry, equals
from fastprox._core.runtime.workspace cimport LONG_RUN, Slot, fail, new_workspace

cnp.import_array()

include "penalties/elastic_net.pxi"
include "penalties/l2_norm.pxi"
include "penalties/max.pxi"
include "penalties/group_norm.pxi"
include "penalties/folded_concave.pxi"
include "penalties/curves.pxi"
include "penalties/sorted_l1_norm.pxi"
include "penalties/taut_string.pxi"
include "penalties/total_variation.pxi"
include "penalties/grid.pxi"
include "penalties/layout.pxi"
include "penalties/denoising.pxi"
include "penalties/stencil.pxi"
include "penalties/grid_variation.pxi"
include "penalties/total_variation_nd.pxi"
include "penalties/nuclear_norm.pxi"
include "penalties/log_det.pxi"
