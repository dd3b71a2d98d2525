cimport cython

from fastprox._core.functions cimport Function
from fastprox._core.inputs cimport Parameter
from fastprox._core.table cimport Grid, intp
from fastprox._core.workspace cimport Workspace


cdef enum:
    SWEEP = 8  # primal-dual steps in one pass over an image

# One denoising problem, and how far its solution has come. The grid holds (image - centre) / unit.
cdef struct Denoising:
    Grid grid
    double centre, unit
    double tau           # the primal step size
    double value, bound  # the grid's objective at its best point, and a lower bound on the optimum
    double flat_value    # the objective at the constant image
    bint is_flat         # that is the best point, not grid.x


@cython.final
cdef class TotalVariation2D(Function):
    cdef Parameter weights
    cdef readonly object weight
    cdef readonly bint isotropic
    cdef readonly double tol
    cdef readonly intp max_iter

    cdef int describe(self, Grid* grid, intp n, Workspace work) except -1 nogil
    cdef Denoising* pose(self, const double* image, double step, intp n, Workspace work) except NULL nogil


cdef int sweep(Denoising* state, intp count, Workspace work) except -1 nogil
cdef void measure(Denoising* state) noexcept nogil
cdef void resume(Denoising* state, double last_gap) noexcept nogil
cdef void read_image(const Denoising* state, double* out) noexcept nogil
