# Uses: denoising.pxi, elastic_net.pxi, grid.pxi, group_norm.pxi, layout.pxi, stencil.pxi, taut_string.pxi,
#   total_variation_nd.pxi
cdef class GridVariation(Function):
    """Total variation on an array. A subclass says which of the array's axes do what."""

    cdef int define(self, Parameter weights, bint isotropic, object tol, object max_iter) except -1:
        self.weights, self.weight, self.isotropic = weights, weights.value, isotropic
        self.tol, self.max_iter = number(tol, "tol", NON_NEGATIVE), whole_number(max_iter, "max_iter", 1)
        self.traits = convex_traits()
        self.traits.is_norm = self.traits.is_homogeneous = self.traits.is_iterative = True
        self.traits.has_conjugate, self.traits.floor = False, 0
        return 0

    def __repr__(self):
        """A flag that is False is shown here, because its default is True."""
        shown = Function.__repr__(self)
        return shown if self.isotropic else shown.replace(", tol=", ", isotropic=False, tol=")

    cdef tuple roles(self, tuple shape):
        """The axes of the differences, and those of the channels."""
        return (0, 1), ()

    cdef int describe(self, Grid* grid, intp n, Workspace work) except -1 nogil:
        """All but its points. With an array of weights, the radius is one."""
        return describe_layout(self, grid, n, work)

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef Grid grid
        self.describe(&grid, n, work)
        cdef size_t mark = work.used
        grid.spare = work.doubles(grid.columns) if grid.inside else NULL
        cdef double total = simd.grid_variation(&grid, x, 1), factor
        if not 1e-130 < total < INFINITY:  # its squares may have underflowed or overflowed
            factor = unit_factor(x, n)
            total = simd.grid_variation(&grid, x, factor) / factor
        work.release(mark)
        work.poll(8.0 * n)
        return grid.radius * total

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """D.T p, with p = weight * D x / |D x|, or zero where x is flat."""
        cdef Grid grid
        self.describe(&grid, n, work)
        cdef size_t mark = work.used
        cdef intp a, k, first, last, span = grid.directions if grid.isotropic else 1
        cdef double factor
        if n:
            lay_out(&grid, work.doubles(grid_numbers(&grid)), work)
            for a in range(grid.directions):
                take_differences(&grid.axes[a], x, grid.p + a * grid.pitch, n)
            factor = unit_factor(grid.p, dual_length(&grid))
            scale(factor, grid.p, grid.p, dual_length(&grid))
            for first from 0 <= first < grid.directions by span:
                last = first + span
                clear(grid.b, n)
                for a in range(first, last):
                    simd.multiply(grid.p + a * grid.pitch, grid.p + a * grid.pitch, grid.x, n)
                    simd.axpby(1, grid.b, 1, grid.x, grid.b, n)
                for a in range(grid.directions, grid.directions + grid.channel_axes):
                    simd.grid_pool(&grid.axes[a], grid.b, n)
                for k in range(n):
                    factor = (grid.weight[k] if grid.weight else grid.radius) if grid.b[k] else 0
                    for a in range(first, last):
                        grid.p[a * grid.pitch + k] = factor and factor * (grid.p[a * grid.pitch + k] / sqrt(grid.b[k]))
                    work.tick(k)
            simd.grid_adjoint(&grid, out)
        work.release(mark)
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
        cdef Grid grid
        self.describe(&grid, n, work)
        if self.weights.most == 0:
            copy(x, out, n)
            return 0
        if not grid.inside and (grid.rows < 2 or grid.columns < 2):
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
                work.shortfall = short_of_tol(self)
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
            work.shortfall = short_of_tol(self)
        return 0

    cdef Function expand(self, tuple shape):
        self.check_shape(shape)
        moving, shared = self.roles(shape)
        D, weight, count = grid_gradient(shape, moving), self.weight, len(moving)
        if np.ndim(weight):
            weight = np.tile(np.ravel(weight), 1 if self.isotropic else count)
        if not (self.isotropic or shared):
            return L1Norm(weight).precompose(D)
        reduced = [1 if k in shared else shape[k] for k in range(len(shape))]
        reduced.insert(0, 1 if self.isotropic else count)
        groups = np.broadcast_to(np.arange(prod(reduced)).reshape(reduced), (count, *shape))
        return GroupNorm(groups.ravel(), weight).precompose(D)

    cdef Pairing pairing(self, Elastic other) noexcept:
        return ELASTIC_LAST if keeps_order(other) and not self.isotropic else ELASTIC_WITHIN


cdef const char* short_of_tol(GridVariation f) noexcept nogil:
    if (<PyObject*>f).ob_type == <PyTypeObject*>TotalVariation2D:
        return "the prox of TotalVariation2D fell short of its tol; raise its max_iter or its tol"
    return "the prox of TotalVariationND fell short of its tol; raise its max_iter or its tol"


cdef double unit_factor(const double* x, intp n) noexcept nogil:
    """The power of two that brings the largest entry near one."""
    cdef double size = simd.max_abs(x, n)
    return ldexp(1, -ilogb(size)) if 1e-300 < size < INFINITY else 1


cdef void take_differences(const Axis* axis, const double* x, double* out, intp n) noexcept nogil:
    """Entries at the edge are left alone."""
    cdef intp first, block = axis.length * axis.stride
    for first from 0 <= first < n by block:
        simd.axpby(1, x + first + axis.stride, -1, x + first, out + first, block - axis.stride)
