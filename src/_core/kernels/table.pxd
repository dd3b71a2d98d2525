# The types that vector loops work on, and the table through which the rest of the core calls them.
# An output may be the same array as an input, unless a comment says otherwise.

from libc.stdint cimport uint64_t
from libc.string cimport memset

from fastprox._core.runtime.types cimport Entries, intp


# sum_i l1_i |x_i| + l2_i x_i^2 / 2 + linear_i x_i, on lower <= x <= upper
cdef struct Terms:
    Entries l1, l2, linear, lower, upper

# The rows of a C-ordered matrix, or the columns of a Fortran-ordered one.
cdef struct Lines:
    const void* data
    intp stride  # entries from one line to the next
    intp length
    bint single  # float, not double

cdef enum:
    SEGMENT = 16  # entries that `segment_sums` adds without a branch

cdef enum CurveKind:
    HUBER
    SQUARED_HINGE
    POISSON
    LOGISTIC  # the prox alone
    BARRIER
    ENTROPY
    NONZERO   # no derivatives or conjugate

# sum_i weight_i curve(x_i, target_i)
cdef struct Curve:
    CurveKind kind
    const double* target  # of a loss
    Entries weight
    double delta          # Huber's

# Half the Tweedie deviance: sum_i sizes_i * term(z_i - origins_i)
cdef struct Deviance:
    const double* y
    const double* origins  # log y - offset
    const double* sizes    # weight * y^a
    double a               # 2 - power

cdef enum:
    MOST_AXES = 8

cdef struct Axis:
    intp length, stride

# Denoising an array: min over x of |x - b|^2 / 2 + the sum over pixels of radius * weight * |x's forward differences|.
# A row is a slice along the first axis, or else the whole array; either way it has all of its pixels' channels.
cdef struct Grid:
    intp rows, columns
    int directions, channel_axes
    Axis axes[MOST_AXES]  # those of the differences, slowest first; then those of the channels
    const double* inside  # for each direction, a row with 0 at the edge and 1 elsewhere; NULL for a `plane`
    bint isotropic        # a pixel has one Euclidean norm, and not one for each direction
    double radius
    const double* weight  # per entry, or NULL
    double* b
    double* x
    double* p             # the dual point, an array for each direction. It is zero past the edge, and between them.
    intp pitch            # from one of those to the next
    double* spare         # two rows, unless it is a plane

# One primal-dual step on a grid, with a term g on each pixel: x+ = prox(x + fit * (b - x) - tau * D.T p, tau * g), and
# p+ = the projection of p + sigma * D (x+ + theta * (x+ - x)).
cdef struct GridStep:
    double fit, tau, theta, sigma
    double halpern  # if not 0, (x, p) is then reflected in (x+, p+), and drawn by this share toward an anchor

cdef enum:
    SIDES = 8  # in a block: a multiple of every instruction set's lanes

# One bound of each of so many rows of a quadratic program: sign * (A x)[row] + slack = bound. The sign is -1 for a
# lower bound, and y[row] is the sum of sign * dual.
cdef struct Sides:
    double bound[SIDES]
    double slack[SIDES]
    double dual[SIDES]
    double d_slack[SIDES]
    double d_dual[SIDES]
    double inverse[SIDES]  # 1 / (slack * dual)
    double weight[SIDES]   # 1 / (delta + slack / dual)
    double excess[SIDES]   # what the step is to take from slack * dual
    double shift[SIDES]    # d_dual = weight * (sign * (A dx)[row] - shift)

cdef struct Barrier:
    intp m
    Sides* sides  # a block of lower bounds and one of upper bounds, in turn
    const double* lower
    const double* upper
    double* softness  # of the Newton system's rows, and their part of its rhs
    double* rhs
    # Of the direction: the fastest relative falls, and the sums of d_slack * dual, slack * d_dual and d_slack * d_dual.
    double slack_rate, dual_rate
    double by_primal, by_dual, by_both

cdef struct Loops:
    # vectors.pxi
    double (*dot)(const double* x, const double* y, intp n) noexcept nogil
    double (*sum)(const double* x, intp n) noexcept nogil
    double (*sum_abs)(const double* x, intp n) noexcept nogil
    double (*max_abs)(const double* x, intp n) noexcept nogil
    intp (*argmax)(const double* x, intp n) noexcept nogil
    intp (*find_above)(const double* x, intp n, double level, intp* out) noexcept nogil
    intp (*find_large)(const double* x, intp n, double level, intp* out) noexcept nogil
    intp (*find_nonzero)(const double* x, intp n, intp* out) noexcept nogil
    intp (*find_rises)(const double* x, intp n, intp* out) noexcept nogil
    void (*inverse_roots)(const double* x, double fallback, double* out, intp n) noexcept nogil
    double (*norm)(const void* x, intp n, bint single) noexcept nogil
    double (*difference_dot)(const double* a, const double* b, const double* c, const double* d, intp n) noexcept nogil
    void (*axpby)(double a, const double* x, double b, const double* y, double* out, intp n) noexcept nogil
    void (*extrapolate)(const double* x, const double* before, double beta, double* out, intp n) noexcept nogil
    void (*multiply)(const double* x, const double* y, double* out, intp n) noexcept nogil
    void (*affine)(double a, const void* x, bint single, double b, void* out, bint single_out, intp n) noexcept nogil
    double (*quartile_power)(const double* x, intp n) noexcept nogil
    uint64_t (*checksum)(const char* data, intp size) noexcept nogil

    # elastic.pxi
    void (*shrink)(const Terms* terms, intp first, double step, const void* x, void* out, intp n,
                   bint single) noexcept nogil
    double (*elastic_value)(const Terms* terms, intp first, const double* x, intp n, double eps) noexcept nogil
    double (*elastic_conjugate)(const Terms* terms, intp first, const double* v, intp n, double eps) noexcept nogil
    double (*elastic_gauge)(const Terms* terms, intp first, const double* v, intp n) noexcept nogil
    void (*elastic_nearest)(const Terms* terms, intp first, const double* x, const double* toward, double* out, intp n,
                            double eps) noexcept nogil
    void (*elastic_excess)(const Terms* terms, const double* x, const double* gradient, double level,
                           const double* scales, double* out, intp n) noexcept nogil

    # simplex.pxi
    bint (*simplex)(const void* x, void* out, intp n, bint single, double radius, bint ball,
                    double* scratch) noexcept nogil

    # logistic.pxi
    double (*logistic)(const double* z, const double* labels, const double* weights, double* slopes, double* curvatures,
                       intp n) noexcept nogil
    double (*logistic_conjugate)(const double* u, const double* labels, const double* weights, intp n) noexcept nogil

    # curves.pxi
    double (*curve_derivatives)(const Curve* curve, intp first, const double* x, double* slopes, double* curvatures,
                                intp n) noexcept nogil
    double (*curve_conjugate)(const Curve* curve, intp first, const double* v, intp n) noexcept nogil

    # curve_proxes.pxi
    void (*curve_prox)(const Curve* curve, intp first, double step, const double* x, double* out, intp n) noexcept nogil
    void (*squares_prox)(const double* target, const double* weights, double step, const double* x, double* out,
                         intp n) noexcept nogil
    void (*kinked_prox)(const double* target, const double* labels, const double* weights, double step, double low,
                        double spread, const double* x, double* out, intp n) noexcept nogil

    # tweedie.pxi
    void (*tweedie_load)(const double* y, double a, double* origins, double* sizes, intp n) noexcept nogil
    double (*tweedie_derivatives)(const Deviance* terms, const double* z, double* slopes, double* curvatures,
                                  intp n) noexcept nogil
    double (*tweedie_conjugate)(const Deviance* terms, const double* v, intp n) noexcept nogil
    void (*tweedie_prox)(const Deviance* terms, double step, const double* x, double* out, intp n) noexcept nogil

    # grid.pxi
    void (*grid_steps)(const Grid* grid, const double* steps, intp count, double* scratch) noexcept nogil
    void (*grid_descend)(const Grid* grid, const GridStep* step, intp first, intp count, double* out) noexcept nogil
    void (*grid_ascend)(const Grid* grid, const Grid* anchor, const GridStep* step, intp row, intp rows,
                        const double* moved, double* ahead) noexcept nogil
    void (*grid_adjoint)(const Grid* grid, double* out) noexcept nogil
    double (*grid_pairing)(const Grid* grid, const double* x) noexcept nogil
    double (*grid_variation)(const Grid* grid, const double* x, double scale) noexcept nogil
    void (*grid_pool)(const Axis* axis, double* values, intp n) noexcept nogil
    double (*grid_bound)(const Grid* grid) noexcept nogil

    # narrow.pxi
    void (*narrow_dots)(const Lines* lines, intp count, const double* x, double* out) noexcept nogil
    void (*narrow_combine)(const Lines* lines, intp count, const double* weights, double* total) noexcept nogil

    # padded.pxi
    void (*mix)(const double* rows, intp stride, intp count, const double* weights, intp spacing, double factor,
                const double* base, double* out, intp length) noexcept nogil
    void (*mix_magnitudes)(const double* rows, intp length, intp count, const double* weights,
                           double* out) noexcept nogil
    void (*rotate_rows)(double* rows, intp length, intp count, const double* cosines,
                        const double* sines) noexcept nogil
    intp (*farthest_outside)(const double* x, const double* lower, const double* upper, const double* weights,
                             intp length) noexcept nogil
    bint (*scaled_transpose)(const Lines* A, bint by_columns, intp m, const double* columns, double* out, intp length,
                             double* rows, double* places) noexcept nogil

    # barrier.pxi
    void (*barrier_linearise)(const Barrier* barrier, const double* Ax, const double* y, double delta, double give,
                              double loose) noexcept nogil
    void (*barrier_correct)(const Barrier* barrier, double trust, double target) noexcept nogil
    void (*barrier_direction)(Barrier* barrier, const double* dy) noexcept nogil
    double (*barrier_move)(const Barrier* barrier, double primal_step, double dual_step, double* y) noexcept nogil
    double (*row_misses)(const double* z, const double* y, const double* lower, const double* upper, intp m,
                         double* gap) noexcept nogil

    # lines.pxi
    void (*dots)(const Lines* lines, const intp* which, intp count, const double* x, double* out) noexcept nogil
    void (*combine)(const Lines* lines, const intp* which, intp count, const double* weights,
                    double* total) noexcept nogil
    void (*sweep)(const Lines* lines, intp count, const double* x, double* out, const double* weights, double* total,
                  bint streams) noexcept nogil
    void (*squares)(const Lines* lines, intp count, bint per_line, double* out) noexcept nogil
    void (*cross)(const Lines* left, const intp* rows, intp row_count, const Lines* right, const intp* columns,
                  intp column_count, intp diagonal, double* out, intp stride) noexcept nogil
    void (*segment_sums)(const double* x, const intp* starts, intp count, double* out) noexcept nogil
    void (*narrow)(double a, const void* x, bint single, double b, const double* factors, float* out,
                   intp n) noexcept nogil
    void (*rough_cross)(const Lines* left, intp row_count, const Lines* right, intp column_count, intp diagonal,
                        double* out, intp stride) noexcept nogil

    # several.pxi
    void (*sparse_line)(const int* indices, const double* values, intp count, bint gathers, const double* x,
                        double* out, intp k) noexcept nogil
    double (*multinomial)(const double* z, const double* labels, const double* weights, double* shares, double* slopes,
                          intp k, intp m) noexcept nogil
    double (*multinomial_conjugate)(const double* u, const double* labels, const double* weights, double room, intp k,
                                    intp m) noexcept nogil
    void (*couple)(const double* diagonal, const double* roots, const double* v, double* out, intp k,
                   intp m) noexcept nogil


cdef inline Grid plane(intp rows, intp columns, bint isotropic, double radius, const double* weight) noexcept nogil:
    """One image of one channel, as yet without its points."""
    cdef Grid grid
    memset(&grid, 0, sizeof(Grid))
    grid.rows, grid.columns, grid.isotropic, grid.radius, grid.weight = rows, columns, isotropic, radius, weight
    grid.directions, grid.axes[0], grid.axes[1] = 2, Axis(rows, columns), Axis(columns, 1)
    return grid


cdef inline intp dual_length(const Grid* grid) noexcept nogil:
    return (grid.directions - 1) * grid.pitch + grid.rows * grid.columns


cdef inline double gradient_bound(const Grid* grid) noexcept nogil:
    """Above |D|^2."""
    return 4.0 * grid.directions


cdef inline Lines lines_from(const Lines* lines, intp first) noexcept nogil:
    cdef Lines rest = lines[0]
    rest.data = <const char*>lines.data + first * lines.stride * (4 if lines.single else 8)
    return rest
