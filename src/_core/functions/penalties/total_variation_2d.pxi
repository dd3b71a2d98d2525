# Uses: denoising.pxi, elastic_net.pxi, group_norm.pxi, stencil.pxi, taut_string.pxi
cdef const char* SHORT_OF_TOL = "the prox of TotalVariation2D fell short of its tol; raise its max_iter or its tol"


@cython.final
cdef class TotalVariation2D(Function):
    """TotalVariation2D(weight=1.0, *, isotropic=True, tol=1e-8, max_iter=100000)\n--\n
    The sum over an image's pixels of `weight` times the length of the forward differences, down and to the right.

    Differences past the edge are zero. The prox iterates to a duality gap, and within a solve it starts from its last
    answer. It survives adding a `Box` or an `L1Norm`.

    To denoise, call ``minimize(LeastSquares(None, image), TotalVariation2D(weight))``: that is one such run, to the
    solver's own `tol`.

    Parameters
    ----------
    weight : float or 2-D array
        One weight, or one per pixel.
    isotropic : bool
        The length of a pixel's two differences is Euclidean; otherwise it is the sum of their magnitudes.
    tol : float
        The prox's duality gap, relative to its objective. With 0, it takes `max_iter` steps.
    max_iter : int
        The most steps in one prox, which warns if it falls short.

    Examples
    --------
    >>> g = fp.TotalVariation2D(0.5)
    >>> g([[0.0, 4.0], [0.0, 4.0]]), g.prox([[0.0, 4.0], [0.0, 4.0]]).round(3).tolist()
    (4.0, [[0.5, 3.5], [0.5, 3.5]])
    """

    _arguments = ("weight", "isotropic", "tol", "max_iter")

    def __cinit__(self, weight=1.0, *, isotropic=True, tol=1e-8, max_iter=100_000):
        self.weights = self.take(weight, "weight", NON_NEGATIVE)
        if self.shape is not None and len(self.shape) != 2:
            raise ValueError(f"weight must be a scalar or have the image's shape, got {self.shape}")
        self.weight, self.isotropic = self.weights.value, isotropic
        self.tol, self.max_iter = number(tol, "tol", NON_NEGATIVE), whole_number(max_iter, "max_iter", 1)
        self.traits = convex_traits()
        self.traits.is_norm = self.traits.is_homogeneous = self.traits.is_iterative = True
        self.traits.has_conjugate, self.traits.floor = False, 0

    def __repr__(self):
        """A flag that is False is shown here, because its default is True."""
        shown = Function.__repr__(self)
        return shown if self.isotropic else shown.replace(", tol=", ", isotropic=False, tol=")

    cdef int check_shape(self, tuple shape) except -1:
        if len(shape) != 2:
            raise ValueError(f"x must be a 2-D array for TotalVariation2D, got shape {shape}")
        return Function.check_shape(self, shape)

    cdef int describe(self, Grid* grid, intp n, Workspace work) except -1 nogil:
        """All but its points. With an array of weights, the radius is one."""
        cdef const Entries* weights = &self.weights.entries
        if work.view.rows < 0 or work.view.rows * work.view.columns != n:
            fail("TotalVariation2D needs a 2-D array, but is given a vector")
        grid[0] = Grid(work.view.rows, work.view.columns, self.isotropic, 1 if weights.data else weights.value,
                       weights.data, NULL, NULL, NULL, NULL)
        return 0

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef Grid grid
        self.describe(&grid, n, work)
        cdef double total = simd.grid_variation(&grid, x, 1), factor
        if not 1e-130 < total < INFINITY:  # its squares may have underflowed or overflowed
            factor = simd.max_abs(x, n)
            factor = ldexp(1, -ilogb(factor)) if 1e-300 < factor < INFINITY else 1
            total = simd.grid_variation(&grid, x, factor) / factor
        work.poll(8.0 * n)
        return grid.radius * total

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        cdef Grid grid
        self.describe(&grid, n, work)
        cdef double length, down, right
        cdef intp i, j, k, below, beside
        clear(out, n)
        for i in range(grid.rows):
            for j in range(grid.columns):
                k = i * grid.columns + j
                below, beside = k + grid.columns * (i + 1 < grid.rows), k + (j + 1 < grid.columns)
                down, right = x[below] - x[k], x[beside] - x[k]
                length = hypot(down, right) if self.isotropic else 0
                if down:
                    down = entry(&self.weights.entries, k) * (down / (length or fabs(down)))
                if right:
                    right = entry(&self.weights.entries, k) * (right / (length or fabs(right)))
                out[below] += down
                out[beside] += right
                out[k] -= down + right
                work.tick(k)
        return self.value_at(x, n, work)

    cdef Denoising* pose(self, const double* image, double step, intp n, Workspace work) except NULL nogil:
        cdef Grid grid
        self.describe(&grid, n, work)
        cdef Denoising* state = denoising_in(<void*>self, grid, work)
        work.poll(4.0 * n)
        load_image(state, image, step * grid.radius)
        work.poll(20.0 * n)
        return state

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if work.view.rows in (0, 1) or work.view.columns in (0, 1) or self.weights.most == 0:
            return pull_taut(x, &self.weights.entries, step, out, n, work)
        cdef Denoising* state = self.pose(x, step, n, work)
        cdef intp done = 0, due = 0, count
        cdef bint expired = False
        if not isfinite(state.flat_value):  # an iterate that has overflowed comes out as NaN, for the solver to report
            state.unit = 0
            fill(out, NAN, n)
            return 0
        while done < self.max_iter and not expired:
            count = min(SWEEP, self.max_iter - done)
            expired = sweep(state, count, work)
            done += count
            if done >= due or done == self.max_iter or expired:
                measure(state)
                work.poll(12.0 * n)
                if self.tol and state.value - state.bound <= (self.tol + 8 * DBL_EPSILON) * state.value:
                    break
                due = done + done // 8
        else:
            if self.tol:
                work.shortfall = SHORT_OF_TOL
        read_image(state, out)
        return 0

    cdef int joint_prox_at(self, double* x, double step, Elastic other, double other_step, intp n,
                           Workspace work) except -1 nogil:
        cdef Grid grid
        self.describe(&grid, n, work)
        cdef double radius = min(step / other_step * grid.radius, 1e100)
        if not is_finite(x, n):
            return poison(x, n)
        if n < 2 or radius == 0 or self.weights.most == 0:
            return other.prox_at(x, other_step, x, n, work)
        if not joint_prox(denoising_in(<void*>other, grid, work), radius, other, other_step, x, self.tol, self.max_iter,
                          work) and self.tol:
            work.shortfall = SHORT_OF_TOL
        return 0

    cdef Function expand(self, tuple shape):
        self.check_shape(shape)
        weight = np.ravel(self.weight) if np.ndim(self.weight) else self.weight
        if self.isotropic:
            return GroupNorm(np.tile(np.arange(prod(shape)), 2), weight).precompose(image_gradient(shape))
        return L1Norm(np.tile(weight, 2) if np.ndim(weight) else weight).precompose(image_gradient(shape))

    cdef Pairing pairing(self, Elastic other) noexcept:
        return ELASTIC_LAST if keeps_order(other) and not self.isotropic else ELASTIC_WITHIN
