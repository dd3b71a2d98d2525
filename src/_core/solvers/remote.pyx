"""The compiled half of fastprox.distributed: a worker's products and loss terms, and the client's certificate.

The iteration itself is Python, since a round trip dwarfs a call. It runs under the common driver, and is certified by
the common Objective, so that limits, history and the success rule are those of every other solver.
"""

from math import prod

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, isnan

from fastprox._core.functions.base cimport Function
from fastprox._core.functions.losses cimport Loss
from fastprox._core.kernels.simd cimport clear, copy
from fastprox._core.operators.linear cimport Operator, Several, Stored, as_operator
from fastprox._core.runtime.inputs cimport DOUBLE, SINGLE, data_of, new_array
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace, new_workspace
from fastprox._core.solvers.driver cimport (
    RUNNING, STALLED, Linearisation, Method, Objective, Settings, decrement_products, find_asymptotes, new_objective,
    null_height, relative_resolution, round_point, run, term_resolution,
)

cnp.import_array()

include "remote/rows.pxi"
include "remote/rounds.pxi"
