cimport cython

from fastprox._core.functions.base cimport Function
from fastprox._core.kernels.table cimport Grid, GridStep
from fastprox._core.runtime.inputs cimport Parameter
from fastprox._core.runtime.types cimport Entries, intp
from fastprox._core.runtime.workspace cimport Workspace


cdef enum:
    SWEEP = 8  # primal-dual steps in one pass over an image

# One denoising problem, and how far its solution has come. The grid holds (image - centre) / unit.
cdef struct Denoising:
    Grid grid
    double centre, unit
    double* centres      # one for each entry, in place of that, where channels or a stack have several; else NULL
    double tau           # the primal step size
    double value, bound  # the grid's objective at its best point, and a lower bound on the optimum
    double flat_value    # the objective at the constant image
    bint is_flat         # that is the best point, not grid.x


cdef class GridVariation(Function):
    cdef Parameter weights
    cdef readonly object weight
    cdef readonly bint isotropic
    cdef readonly double tol
    cdef readonly intp max_iter

    cdef int define(self, Parameter weights, bint isotropic, object tol, object max_iter) except -1
    cdef tuple roles(self, tuple shape)
    cdef int describe(self, Grid* grid, intp n, Workspace work) except -1 nogil
    cdef Denoising* pose(self, const double* image, double step, intp n, Workspace work) except NULL nogil


cdef int sweep(Denoising* state, intp count, Workspace work) except -1 nogil
cdef void measure(Denoising* state) noexcept nogil
cdef void resume(Denoising* state, double last_gap) noexcept nogil
cdef void read_image(const Denoising* state, double* out) noexcept nogil

cdef intp grid_numbers(const Grid* grid) noexcept nogil
cdef int lay_out(Grid* grid, double* memory, Workspace work) except -1 nogil
cdef void flatten(const Grid* grid, const double* x, double* out) noexcept nogil
cdef object dual_field(const Grid* grid, Workspace work)
cdef bint load_dual_field(Grid* grid, object field, Workspace work) except -1
cdef int take_steps(Grid* grid, Function pixels, const GridStep* steps, intp count, const Grid* anchor,
                    Workspace work) except -1 nogil
cdef int approach_prox(Grid* grid, Function pixels, double step, double* tau, intp count,
                       Workspace work) except -1 nogil
cdef double prox_gap(const Grid* grid, Function pixels, double step, double variation, double* answer,
                     Workspace work) except? -1 nogil


cdef class GroupNorm(Function):
    cdef readonly object groups, weight
    cdef intp count             # of groups
    cdef const intp* starts     # group i is members[starts[i] : starts[i + 1]]
    cdef const intp* members
    cdef Entries weights
    cdef tuple storage

    cdef double length(self, const double* x, intp group) noexcept nogil


cdef class Folded(Function):
    cdef readonly object weight
    cdef readonly double gamma
    cdef Entries weights
    cdef double multiplier  # of the weights; only a prepared solver changes it, on its own copy
    cdef object storage

    cdef int define(self, object weight, object gamma, double least_gamma) except -1
    cdef double penalty(self, double size, double weight) noexcept nogil
    cdef double slope(self, double size, double weight) noexcept nogil


cdef class Peak(Function):
    cdef readonly double weight
    cdef bint two_sided
    cdef const double* offset  # or NULL
    cdef Parameter offset_owner

    @cython.final
    cdef const double* shifted(self, const double* x, intp n, Workspace work) except NULL nogil

    @cython.final
    cdef double top(self, const double* shifted, intp n) noexcept nogil

    @cython.final
    cdef int project(self, const double* v, double radius, double* out, intp n, Workspace work) except -1 nogil

    @cython.final
    cdef intp find_ties(self, const double* shifted, double top, intp* ties, intp n) noexcept nogil
