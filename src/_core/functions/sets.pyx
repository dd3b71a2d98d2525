"""Indicator functions: a prox is a projection."""

from math import prod

import numpy as np

from fastprox._core.functions.recession import Bounds, Recession
from fastprox._core.functions.base import rules
from fastprox._core.operators.differences import differences
from fastprox._core.linalg.subspaces import row_basis

cimport cython
cimport numpy as cnp
from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, NAN, copysign, exp, fabs, isfinite, log, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from fastprox._core.functions.base cimport (
    ELASTIC_LAST, UNPAIRED, Elastic, Pairing, Singular, Spectrum, check_matrix, clamp_singular, clamp_singular_jvp,
    convex_traits, decompose, diagonalise, is_semidefinite, keeps_order, positive_root_jvp, rebuild, recall_singular,
    recompose, singular_norm, symmetrise,
)
from fastprox._core.kernels.order cimport SAMPLE, pick, sampled_pivot, select_magnitude
from fastprox._core.kernels.points cimport to_l2_ball
from fastprox._core.kernels.simd cimport clamp, clear, copy, fill, is_finite, norm, poison, scale
from fastprox._core.kernels.table cimport Lines, Terms
from fastprox._core.linalg.ldl cimport Factorisation, Triplets, analyse, fill_limit, list_entries, new_ldl
from fastprox._core.linalg.systems cimport new_gram
from fastprox._core.operators.linear cimport Dense, Operator, Sparse, as_operator
from fastprox._core.runtime.inputs cimport (
    ANY_NUMBER, FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, POSITIVE, SINGLE, check_bounds, data_of, new_array,
    number, parameter, real_array, vector, whole_number,
)
from fastprox._core.runtime.types cimport entry
from fastprox._core.runtime.workspace cimport new_workspace

cnp.import_array()

include "sets/set.pxi"
include "sets/bounds.pxi"
include "sets/multipliers.pxi"
include "sets/simplex.pxi"
include "sets/l2_ball.pxi"
include "sets/capped_simplex.pxi"
include "sets/planes.pxi"
include "sets/affine_set.pxi"
include "sets/polyhedron.pxi"
include "sets/cones.pxi"
include "sets/pooling.pxi"
include "sets/monotone_cone.pxi"
include "sets/l0_ball.pxi"
include "sets/matrix_balls.pxi"
include "sets/psd_cone.pxi"
