cimport cython

from fastprox._core.linalg.saddle cimport Saddle
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


# One end of a piece's slopes: y is `room` from it, and room * slack is driven to zero.
cdef struct End:
    double room, slack
    double inverse  # 1 / room; 0 if the end is infinite
    double aim      # of the step, for room * slack, over room; after the step is found, its change in the slack

# max over low <= y <= high of y (u - kink) - softness y**2 / 2, where u is one row of [x; K x].
cdef struct Piece:
    intp row
    double excess  # u - kink
    double softness
    double y, dy
    double weight  # dy = weight * (du + residual)
    double residual
    End above, below

# What the iteration does not read.
cdef struct Outline:
    double kink, low, high
    double margin  # by which the kink of an inequality has been moved out
    double last_weight, last_excess  # at `last_level`

cdef struct Span:
    intp first, last   # a term's pieces
    intp offset, rows
    bint is_one_layer
    double* curvature  # and the slope at zero, of its layers that are not pieces; NULL if it has none, or is smooth
    double* slope


@cython.final
cdef class Pieces:
    cdef Workspace work
    cdef Saddle saddle
    cdef intp n, size, count  # entries of x, rows of [x; K x], and pieces
    cdef intp ends            # that are finite
    cdef Piece* pieces
    cdef Outline* outlines
    cdef intp n_terms
    cdef Span* spans          # by term
    cdef double* curvature    # with `target` and `tilt`, the terms in x that are smooth
    cdef double* target
    cdef double* tilt
    cdef double* curved       # P's diagonal
    cdef bint is_linear       # no term has curvature
    cdef bint is_strong       # every entry of x has

    cdef double* centre       # x = centre + moved
    cdef double* moved
    cdef double* slope        # of the smooth terms, at the centre
    cdef double* stationarity
    cdef double* rhs
    cdef double* step
    cdef double* image
    cdef double level, last_level  # the mean of room * slack
    cdef double fitted_level  # the mean cost of a piece at the first fit
    cdef double unit_level    # at which the saddle's units were taken
    cdef double inflation     # the path set out at this multiple of that level, with multipliers so many times larger
    cdef double shares[2]     # of the first primal and dual residuals that are left
    cdef double* terms        # the size of each row's terms at the centre
    cdef bint has_terms
    cdef double rounding      # of x, in the saddle's units
    cdef double gap           # an estimate of fun - optimum
    cdef double least_gap     # that the rounding of x leaves any meaning to
    cdef double milestones[2]  # the lowest gap and shares so far
    cdef int idle             # steps since either fell
    cdef int outgrown[2]      # blocked steps in a row in which x, or y, changed by far more than the start allowed for
    cdef int restarts
    cdef bint is_loosened
    cdef bint has_ray         # of descent; the tilt is then dropped, to find out whether any point is feasible

    cdef int start(self, const double* x, const double** multipliers) except -1 nogil
    cdef int advance(self, bint is_suspect) except -1 nogil
    cdef void read_point(self, double* x, bint snaps) noexcept nogil
    cdef void read_term(self, intp term, const double* u, double* z, double* y) noexcept nogil


cdef Pieces new_pieces(list terms, intp n, Workspace work)
