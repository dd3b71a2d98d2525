"""The penalties beyond Elastic that the working-set method knows: groups, and folded concave ones."""

import numpy as np

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt

from fastprox._core.functions cimport ELASTIC_FIRST, UNPAIRED, Elastic, Pairing, convex_traits
from fastprox._core.inputs cimport FINITE, NON_NEGATIVE, Parameter, number, parameter, real_array
from fastprox._core.table cimport entry
from fastprox._core.workspace cimport Workspace

cnp.import_array()

include "sparsity/group_norm.pxi"
include "sparsity/folded.pxi"
