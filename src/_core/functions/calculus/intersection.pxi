# Uses: relay.pxi
cdef const double INNER_TOL = 0.01  # of tol, so that a projection passes the test of membership
cdef const intp FIRST_BALANCE = 4, BALANCE_SPACING = 6  # rho is balanced ever more rarely, so that ADMM converges
cdef const double LEAST_FACTOR = 2, MOST_FACTOR = 10  # on rho, either way: a change costs Anderson's history
cdef const double LEAST_RHO = 1e-3, MOST_RHO = 1e200  # rho grows without bound where no multiplier exists
cdef const intp APEX_AFTER = 50  # iterations, before a vanishing u is taken for zero


@cython.final
cdef class Intersection(Set):
    """Intersection(*sets, tol=1e-08, max_iter=10000)\n--\n
    The points that lie in every one of some convex sets.

    Bounds merge, and are met exactly. Otherwise the projection iterates, warm-started within a solve, and warns if
    it falls short, as it must when the sets have no point in common.

    Parameters
    ----------
    *sets : Function
    tol : float
        The relative accuracy of the projection, and how near to each set a member must be.
    max_iter : int

    Examples
    --------
    >>> fp.Intersection(fp.L2Ball(), fp.Box(0.6, np.inf)).prox([0.0, 5.0]).round(6)
    array([0.6, 0.8])
    """

    cdef readonly tuple sets
    cdef readonly double tol
    cdef readonly intp max_iter
    cdef tuple members  # with nested intersections flattened, and the bounds merged and first
    cdef PyObject** items
    cdef intp count

    def __cinit__(self, *sets, tol=1e-8, max_iter=10000):
        if not sets:
            raise ValueError("sets must hold at least one set")
        self.sets, self.tol, self.max_iter = sets, number(tol, "tol", POSITIVE), whole_number(max_iter, "max_iter", 1)
        cdef Function member
        cdef list bounds = [], others = []
        for given in sets:
            member = as_set(given, "each of sets")
            if not member.traits.is_convex:
                raise UnsupportedError(f"{member!r} is not convex, so iterating would not find the nearest point of an "
                                       "intersection; wrap your own projection in Custom")
            self.adopt(member)
            self.shape = common_shape(self.shape, member.shape, "the sets")
            for member in (<Intersection>given).members if isinstance(given, Intersection) else (given,):
                (others if member.as_elastic() is None else bounds).append(member)
        self.members = (add_up(bounds, 0), *others) if bounds else tuple(others)
        self.items, self.count = PySequence_Fast_ITEMS(self.members), len(self.members)
        self.traits.is_homogeneous, self.traits.is_iterative = True, self.count > 1
        for member in self.members:
            self.traits.is_homogeneous &= member.traits.is_homogeneous
            self.traits.is_bounded |= member.traits.is_bounded
            self.traits.is_iterative |= member.traits.is_iterative
            self.traits.calls_python |= member.traits.calls_python
        self.traits.is_coercive = self.traits.is_bounded
        self.traits.has_conjugate = self.count == 1 and member.traits.has_conjugate

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* nearest = work.doubles(n)
        cdef double room = (self.tol + slack(n, work)) * norm(x, n)
        cdef bint inside = True
        cdef intp i
        for i in range(self.count):
            if inside and (<Function>self.items[i]).value_at(x, n, work) != 0:
                (<Function>self.items[i]).prox_at(x, 1, nearest, n, work)
                inside = separation(nearest, x, n, work) <= room
        work.release(mark)
        return inside

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if self.count == 1:
            return (<Function>self.items[0]).prox_at(x, step, out, n, work)
        cdef size_t mark = work.used
        cdef double* u = work.doubles(n)
        cdef double* other = work.doubles(n)
        (<Function>self.items[0]).prox_at(x, 1, u, n, work)
        cdef bint done = True
        cdef intp i
        for i in range(1, self.count):  # not by value, since the semidefinite cone's ignores asymmetry
            if done:
                (<Function>self.items[i]).prox_at(u, 1, other, n, work)
                done = separation(u, other, n, work) <= 4 * DBL_EPSILON * norm(u, n)
        if not (done or self.consensus_admm(x, u, n, work)):
            work.shortfall = ("the projection on an Intersection fell short of tol; raise max_iter, or check that the "
                              "sets have a point in common")
        copy(u, out, n)
        work.release(mark)
        return 0

    cdef int project_copies(self, const double* s, double* z, intp n, Workspace work) except -1 nogil:
        cdef intp i
        for i in range(self.count - 1):
            (<Function>self.items[i + 1]).prox_at(s + i * n, 1, z + i * n, n, work)
        return 0

    cdef int admm_residual(self, const double* x, double rho, const double* s, double* z, double* u, double* residual,
                           intp n, Workspace work) except -1 nogil:
        """One step of ADMM is s += residual, where residual_i = u - z_i."""
        cdef intp i, others = self.count - 1
        self.project_copies(s, z, n, work)
        simd.axpby(2, z, -1, s, residual, others * n)
        scale(1 / (1 + others * rho), x, u, n)
        for i in range(others):
            simd.axpby(1, u, rho / (1 + others * rho), residual + i * n, u, n)
        (<Function>self.items[0]).prox_at(u, 1, u, n, work)
        for i in range(others):
            simd.axpby(1, u, -1, z + i * n, residual + i * n, n)
        return 0

    cdef bint consensus_admm(self, const double* x, double* u, intp n, Workspace work) except -1 nogil:
        """Accelerated ADMM on: minimise |u - x|^2 / 2 with u in the first set, z_i in set i, and u = z_i.

        Its state is s_i = z_i + multiplier_i / rho. Dykstra's method is the like with a fixed step, and stalls when x
        is far from the sets.
        """
        cdef intp i, iteration, size = (self.count - 1) * n, next_balance = FIRST_BALANCE
        cdef double* kept = work.slot(<void*>self, size + 1).numbers
        cdef double* s = kept + 1
        cdef double* z = work.doubles(size)
        cdef double* residual = work.doubles(size)
        cdef double rho = kept[0] or 1, x_norm = norm(x, n), target = max(INNER_TOL * self.tol, 8 * DBL_EPSILON)
        cdef double primal, u_norm, move, factor
        cdef Anderson history
        start_anderson(&history, size, work)
        for i in range(0 if kept[0] else self.count - 1):
            copy(u, s + i * n, n)
        kept[0] = 0  # a run that fails leaves no warm start
        for iteration in range(self.max_iter):
            self.admm_residual(x, rho, s, z, u, residual, n, work)
            primal, u_norm = norm(residual, size), norm(u, n)
            move = separation(x, u, n, work)  # which is a scale wherever the origin is
            if primal <= max(target * min(u_norm, move / max(rho, 1)), 8 * DBL_EPSILON * u_norm):
                kept[0] = rho
                return True
            if work.poll(100.0 * size):
                return False
            if not accelerate(&history, s, residual):
                continue
            if not isfinite(primal):
                return False
            if iteration < next_balance:
                continue

            if iteration > APEX_AFTER and u_norm <= 64 * DBL_EPSILON * x_norm and self.holds(work.zeros(n), n, work):
                clear(u, n)  # at a cone's apex no relative test can pass
                return True
            next_balance = iteration + BALANCE_SPACING + iteration // 4
            self.project_copies(history.image, residual, n, work)  # the next z, for ADMM's two residuals
            factor = sqrt(move / (rho * separation(residual, z, size, work)))
            for i in range(self.count - 1):
                simd.axpby(1, u, -1, residual + i * n, z + i * n, n)
            factor = min(max(factor * sqrt(min(norm(z, size) / min(u_norm, move), 1)), 1 / MOST_FACTOR), MOST_FACTOR)
            if (factor < 1 / LEAST_FACTOR or factor > LEAST_FACTOR) and LEAST_RHO < rho * factor < MOST_RHO:
                simd.axpby(1 - 1 / factor, residual, 1 / factor, history.image, s, size)
                rho *= factor
                restart_anderson(&history)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return (<Function>self.items[0]).conjugate_at(v, n, work)

    cdef int check_shape(self, tuple shape) except -1:
        for member in self.sets:
            (<Function>member).check_shape(shape)
        return 0

    def __reduce__(self):
        return pickling.reduce("Intersection", {"*": self.sets, "tol": self.tol, "max_iter": self.max_iter})

    def __repr__(self):
        return f"Intersection({', '.join(map(repr, self.sets))})"

    cdef Function expand(self, tuple shape):
        return add_up(self.sets, 0).expand(shape)
