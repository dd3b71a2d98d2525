"""The compiled half of fastprox.distributed: a worker's products and loss terms, and the client's certificate.

The iteration itself is Python, since a round trip dwarfs a call. It runs under the common driver, and is certified by
the common Objective, so that limits, history and the success rule are those of every other solver.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, isnan

from fastprox._core.driver cimport RUNNING, STALLED, Method, Objective, Settings, new_objective, round_point, run
from fastprox._core.functions cimport Function
from fastprox._core.inputs cimport DOUBLE, SINGLE, new_array
from fastprox._core.kernels cimport copy
from fastprox._core.linear cimport Stored, as_operator
from fastprox._core.losses cimport Loss
from fastprox._core.table cimport intp
from fastprox._core.workspace cimport Workspace, new_workspace

cnp.import_array()

include "remote/rows.pxi"
include "remote/rounds.pxi"
