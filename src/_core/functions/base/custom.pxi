# Uses: callables.pxi, differences.pxi, function.pxi, text.pxi, traits.pxi
cdef const double FENCHEL_ROOM = 1e-4  # of its terms: an indicator's own tolerance may explain a smaller violation
cdef const double MOST_EXCESS = 1e16   # of a gauge over 1, beyond which it is taken to be infinite
cdef const double GAUGE_ROOM = 1.01    # the factor within which that excess is found


cdef struct Seen:  # by a Custom in one workspace; the last point whose value was taken follows
    double has_point, value
    double has_floor, floor


cdef class Custom(Function):
    """Custom(value=None, *, gradient=None, subgradient=None, prox=None, curvature=None, conjugate=None, \
lipschitz=None, strong_convexity=0.0, is_convex=True)\n--\n
    A function defined by your own callables. It works in every solver whose needs it meets.

    A Python callable gets a fresh array in the shape of the point. A `scipy.LowLevelCallable`, a `numba.cfunc` or a
    ctypes function pointer is called without the GIL, on flat float64 data, and has the C signature given below.

    Parameters
    ----------
    value : callable, optional
        ``value(x)``, a number; inf outside the domain. Without it, a result's `fun` is NaN.
        Compiled: ``double (double *x, intptr_t n, void *data)``.
    gradient, subgradient : callable, optional
        ``gradient(x)``, an array like `x`. A gradient makes the function smooth.
        Compiled: ``void (double *x, double *out, intptr_t n, void *data)``.
    prox : callable, optional
        ``prox(x, step)``, an array like `x`.
        Compiled: ``void (double *x, double step, double *out, intptr_t n, void *data)``.
    curvature : callable, optional
        ``curvature(x)``, the Hessian's diagonal, as `gradient`. With it, a value and a gradient, the working-set
        method takes ``precompose(A)`` as a loss. It only guides steps, so it may be approximate.
    conjugate : callable, optional
        ``conjugate(v)``, the supremum of ``v . x - value(x)``, as `value`. With it there is a duality gap.
    lipschitz : float, optional
        A bound on the gradient's Lipschitz constant.
    strong_convexity : float
    is_convex : bool
        Duality gaps rely on this, `strong_convexity` and `conjugate` being true.

    Examples
    --------
    >>> f = fp.Custom(lambda x: np.sum((x - 3) ** 2) / 2, gradient=lambda x: x - 3)
    >>> fp.proximal_gradient(f, fp.L1Norm(), x0=[0.0]).x.round(4)
    array([2.])
    """

    cdef readonly object value, curvature
    cdef dict given
    cdef Custom gradient_alone  # for differences, which need no value; None if that is all there is
    cdef UserCall value_call, slope_call, prox_call, conjugate_call

    def __cinit__(self, value=None, *, gradient=None, subgradient=None, prox=None, curvature=None, conjugate=None,
                  lipschitz=None, strong_convexity=0.0, is_convex=True):
        given = {"value": value, "gradient": gradient, "subgradient": subgradient, "prox": prox,
                 "curvature": curvature, "conjugate": conjugate}
        self.given = {name: call for name, call in given.items() if call is not None}
        calls = {name: UserCall(call, name) for name, call in self.given.items()}
        if value is None and gradient is None and subgradient is None and prox is None:
            raise ValueError("Custom needs at least one of value, gradient, subgradient and prox")
        if curvature is not None and gradient is None:
            raise ValueError("curvature needs a gradient as well")
        if conjugate is not None and not is_convex:
            raise ValueError("conjugate must be None when is_convex is False")
        self.value, self.curvature = value, curvature
        self.gradient_alone = None if value is None or gradient is None else Custom(gradient=gradient)
        self.value_call, self.slope_call = calls.get("value"), calls.get("gradient") or calls.get("subgradient")
        self.prox_call, self.conjugate_call = calls.get("prox"), calls.get("conjugate")
        self.known_lipschitz = None if lipschitz is None else number(lipschitz, "lipschitz", NON_NEGATIVE)
        self.known_modulus = number(strong_convexity, "strong_convexity", NON_NEGATIVE)
        if self.known_modulus and not is_convex:
            raise ValueError("strong_convexity must be 0 when is_convex is False")
        self.traits = convex_traits()
        self.traits.is_convex, self.traits.calls_python = bool(is_convex), True
        self.traits.has_value, self.traits.has_prox = value is not None, prox is not None
        self.traits.is_smooth = self.traits.has_nearest = gradient is not None
        self.traits.has_subgradient, self.traits.has_conjugate = self.slope_call is not None, conjugate is not None

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """A certificate asks again for the value that the step has just taken."""
        if not self.traits.has_value:
            return NAN
        if self.value_call.address and not (self.traits.is_smooth or self.traits.has_conjugate):
            return self.value_call.number(x, n, work)  # a compiled penalty costs less than remembering it
        cdef Seen* seen = seen_by(self, n, work)
        if not (seen.has_point and memcmp(x, seen + 1, n * sizeof(double)) == 0):
            seen.value, seen.has_point = self.value_call.number(x, n, work), True
            copy(x, <double*>(seen + 1), n)
        return seen.value

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        self.slope_call.array(x, NULL, out, n, work)
        return self.value_at(x, n, work)

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        if self.gradient_alone is None:
            return differentiate_gradient(self, x, gradient, v, out, n, work)
        return differentiate_gradient(self.gradient_alone, x, gradient, v, out, n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef bint is_tame = simd.sum_abs(x, n) < tame_size(work.single)
        self.prox_call.array(x, &step, out, n, work)
        if is_tame and not isfinite(simd.sum_abs(out, n)):
            fail("prox returned NaN or infinity for a finite argument")
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """One that is too low would certify a wrong answer, so it is held to the Fenchel-Young inequality at the last
        point whose value was taken."""
        if not self.traits.has_conjugate:
            return Function.conjugate_at(self, v, n, work)
        cdef double conjugate = self.conjugate_call.number(v, n, work), size
        cdef const Seen* seen = seen_by(self, n, work)
        cdef const double* x = <const double*>(seen + 1)
        if seen.has_point:
            size = fabs(seen.value) + fabs(conjugate) + norm(v, n) * norm(x, n)
            if simd.dot(v, x, n) - seen.value - conjugate > FENCHEL_ROOM * size + sqrt(work.eps):  # terms may cancel
                fail("conjugate(v) is below v . x - value(x) at some x, so it is not the conjugate of value")
        return conjugate if conjugate > -INFINITY else INFINITY

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """From above, and never under 1, by bisection on the logarithm of its excess over 1."""
        if not self.traits.has_conjugate:
            return 0
        if isfinite(self.conjugate_call.number(v, n, work)):
            return 1
        cdef size_t mark = work.used
        cdef double* shrunk = work.doubles(n)
        cdef double middle, low = work.eps, high = MOST_EXCESS
        while high > GAUGE_ROOM * low + work.eps:
            middle = sqrt(low * high)
            scale(1 / (1 + middle), v, shrunk, n)
            low, high = (low, middle) if isfinite(self.conjugate_call.number(shrunk, n, work)) else (middle, high)
        work.release(mark)
        return (1 + high) * (1 + 2 * work.eps) if high < MOST_EXCESS else INFINITY

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """Its least value is -conjugate(0), so a constant in it does not loosen tol."""
        if not self.traits.has_conjugate:
            return Function.height_at(self, x, n, work)
        cdef size_t mark = work.used
        cdef double value = self.value_at(x, n, work)
        cdef Seen* seen = seen_by(self, n, work)
        if not seen.has_floor:
            seen.floor, seen.has_floor = -self.conjugate_at(work.zeros(n), n, work), True
            work.release(mark)
        value = min(fabs(value), value - seen.floor)
        return value if 0 < value < INFINITY else 0

    def _guide(self):
        """A function whose `gradient_at` gives the user's curvature, or None. That is not `curvature_at`, which
        certificates read."""
        if self.curvature is None:
            return None
        cdef Custom guide = Custom(gradient=self.curvature)
        guide.slope_call.name = "curvature"
        return guide

    @cython.critical_section
    def _given_arguments(self):
        return self.given | {"lipschitz": self.known_lipschitz, "strong_convexity": self.known_modulus,
                             "is_convex": self.traits.is_convex}

    def __reduce__(self):
        return pickling.reduce("Custom", self._given_arguments())

    def __repr__(self):
        return f"Custom({', '.join([f'{name}={brief(call)}' for name, call in self.given.items()])})"


cdef inline Seen* seen_by(Custom f, intp n, Workspace work) except NULL nogil:
    return <Seen*>work.slot(<void*>f, sizeof(Seen) // sizeof(double) + n).numbers
