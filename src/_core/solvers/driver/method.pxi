# Uses: certificates/rule.pxi
cdef const double USABLE_TOL = 1e-2  # a run that stalls further off than this is not helped by a higher tol


@cython.final
cdef class Settings:
    """The keywords that every solver takes, checked."""

    def __cinit__(self, x0=None, tol=None, max_iter=None, max_time=None, callback=None, history=False, progress=False):
        self.earlier = x0 if isinstance(x0, Result) else None
        self.x0 = x0 if self.earlier is None else x0.x
        self.tol = NAN if tol is None else number(tol, "tol", NON_NEGATIVE)
        self.max_iter = -1 if max_iter is None else whole_number(max_iter, "max_iter", 0)
        self.max_time = INFINITY if max_time is None else number(max_time, "max_time", NON_NEGATIVE_OR_INFINITE)
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, got {type(callback).__name__}")
        self.callback, self.history, self.progress = callback, history, progress


cdef class Method:
    """One run's state. A solver is a subclass that gives `start`, `advance`, `certify` and `conclude`."""

    cdef int prepare(self, str name, Settings settings, tuple functions, tuple shape, int precision) except -1:
        """Allocate the point, and load x0."""
        cdef Parameter x0
        shape, precision, x0 = settle(settings, functions, shape, precision)
        self.name, self.has_value = name, all([(<Function>f).traits.has_value for f in functions])
        self.functions, self.n = functions, 1
        for length in shape:
            self.n *= <intp>length
        self.work = new_workspace(precision == SINGLE)
        self.work.set_shape(shape)
        start_clock(self.work, settings)
        self.x, self.best = self.work.zeros(self.n), self.work.doubles(self.n)
        if x0 is not None:
            copy(x0.entries.data, self.x, self.n)
        self.cost, self.stride, self.patience, self.step = self.n, 1, 1000, NAN
        self.set_limits(settings, 1e-4 if self.work.single else 1e-6, 100_000)
        return 0

    cdef void set_limits(self, Settings settings, double default_tol, intp default_max_iter) noexcept:
        self.tol_is_default = isnan(settings.tol)
        self.tol = default_tol if self.tol_is_default else settings.tol
        self.max_iter = settings.max_iter if settings.max_iter >= 0 else default_max_iter if self.tol else 1000

    cdef int start(self) except -1 nogil:
        """Begin at x, and set fun. Returns RUNNING, or the status that ends the run."""
        return RUNNING

    cdef int advance(self) except -1 nogil:
        """Take step nit + 1. Returns RUNNING, or the status that ends the run."""
        return STALLED

    cdef int certify(self) except -1 nogil:
        """Set what the criterion reads, as cheaply as the iteration allows."""
        return 0

    cdef int conclude(self) except -1 nogil:
        """Round x to the result's precision, then set fun and the whole certificate for it, from the user's data.

        Only this can earn success. If it does not, the run goes on.
        """
        return self.certify()

    cdef double merit(self) noexcept nogil:
        """What the best point has least of."""
        return self.fun if self.has_value else shortfall(self)

    cdef int keep(self) except -1 nogil:
        if not self.is_monotone:
            copy(self.x, self.best, self.n)
        return 0

    cdef int restore(self) except -1 nogil:
        """Go back to what `keep` saved; `conclude` follows."""
        if not self.is_monotone:
            copy(self.best, self.x, self.n)
        return 0

    cdef object solution(self):
        """x, as the user gets it."""
        return new_array(self.x, self.n, self.work.shape, self.work.single)

    cdef dict extras(self):
        """The result's fields beyond the common ones."""
        return {}

    cdef str advice(self):
        if self.status == MAX_ITER:
            return "raise max_iter or tol, or continue with x0=result"
        if self.status == MAX_TIME:
            return "raise max_time or tol, or continue with x0=result"
        if self.status == STALLED and self.violation > USABLE_TOL:
            return "rescale the data"
        if self.status == STALLED and (self.gap / self.height if self.by_gap else self.residual) > USABLE_TOL:
            return "check that the problem is bounded below; if it is, rescale the data"
        if self.status == STALLED:
            return "raise tol, or use float64" if self.work.single else "raise tol, or rescale the data"
        if self.status == DIVERGED and self.is_step_given:
            return "leave the step to the solver, and check that the problem is bounded below"
        if self.status == DIVERGED:
            return "check that the problem is bounded below, and that x0 is inside its domain"
        return "check the constraints"


cdef void start_clock(Workspace work, Settings settings) noexcept:
    """Unless it is already running, as it is from `prepare` to the end of the first run."""
    if work.deadline == INFINITY:
        work.deadline = monotonic() + settings.max_time if settings.max_time < INFINITY else INFINITY
        work.expired = settings.max_time == 0


cdef void round_point(double* x, intp n, Workspace work) noexcept nogil:
    cdef intp i
    if work.single:
        for i in range(n):
            x[i] = <float>x[i]


cdef tuple settle(Settings settings, tuple functions, tuple shape, int precision):
    """(shape, precision, x0 or None) from the functions of x, what other data adds, and x0."""
    cdef Function f
    cdef Parameter x0 = None
    for f in functions:
        shape, precision = common_shape(shape, f.shape, "the functions of x"), precision | f.precision
    if settings.x0 is not None:
        array = real_array(settings.x0, "x0")
        x0 = parameter(array if array.ndim else array.reshape(1), "x0", FINITE, False)
        shape, precision = common_shape(x0.shape, shape, "x0 and the problem"), precision | x0.precision
    if shape is None:
        raise ValueError("x0 is needed, because nothing in the problem fixes the size of x")
    for f in functions:
        f.check_shape(shape)
    return shape, precision, x0


def shape_of_point(tuple functions, tuple shape, Settings settings not None):
    """As a solver would settle it, from the functions, what other data fixes, and x0."""
    return settle(settings, functions, shape, 0)[0]


def limits_of(Settings settings not None):
    """tol, max_iter and max_time as the constructor takes them, and whether anything watches the iterates."""
    return (None if isnan(settings.tol) else settings.tol, None if settings.max_iter < 0 else settings.max_iter,
            settings.max_time, settings.callback is not None or settings.history or settings.progress)
