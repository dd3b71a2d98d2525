# Uses: function.pxi, text.pxi, traits.pxi
cdef class Custom(Function):
    """Custom(value=None, *, gradient=None, subgradient=None, prox=None, lipschitz=None, \
strong_convexity=0.0, is_convex=True)\n--\n
    A function defined by Python callables. It works in every solver whose needs it meets.

    Each callable gets a fresh array in the shape of the point.

    Parameters
    ----------
    value : callable, optional
        ``value(x)``, a number; inf outside the domain. Without it, a result's `fun` is NaN.
    gradient, subgradient : callable, optional
        ``gradient(x)``, an array like `x`. A gradient makes the function smooth.
    prox : callable, optional
        ``prox(x, step)``, an array like `x`.
    lipschitz : float, optional
        A bound on the gradient's Lipschitz constant.
    strong_convexity : float
    is_convex : bool
        Duality gaps rely on this and on `strong_convexity` being true.

    Examples
    --------
    >>> f = fp.Custom(lambda x: np.sum((x - 3) ** 2) / 2, gradient=lambda x: x - 3)
    >>> fp.proximal_gradient(f, fp.L1Norm(), x0=[0.0]).x.round(4)
    array([2.])
    """

    cdef readonly object value
    cdef object given_gradient, given_subgradient, given_prox

    def __cinit__(self, value=None, *, gradient=None, subgradient=None, prox=None, lipschitz=None, strong_convexity=0.0,
                  is_convex=True):
        callables = {"value": value, "gradient": gradient, "subgradient": subgradient, "prox": prox}
        for name, given in callables.items():
            if given is not None and not callable(given):
                raise TypeError(f"{name} must be callable, got {type(given).__name__}")
        if value is None and gradient is None and subgradient is None and prox is None:
            raise ValueError("Custom needs at least one of value, gradient, subgradient and prox")
        self.value, self.given_gradient, self.given_subgradient, self.given_prox = value, gradient, subgradient, prox
        self.known_lipschitz = None if lipschitz is None else number(lipschitz, "lipschitz", NON_NEGATIVE)
        self.known_modulus = number(strong_convexity, "strong_convexity", NON_NEGATIVE)
        if self.known_modulus and not is_convex:
            raise ValueError("strong_convexity must be 0 when is_convex is False")
        self.traits = convex_traits()
        self.traits.is_convex, self.traits.has_conjugate, self.traits.calls_python = bool(is_convex), False, True
        self.traits.has_value, self.traits.has_prox = value is not None, prox is not None
        self.traits.is_smooth = self.traits.has_nearest = gradient is not None
        self.traits.has_subgradient = gradient is not None or subgradient is not None

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef double value = NAN
        if self.traits.has_value:
            with gil:
                read_answer(self.value(argument(x, n, work)), "value", &value, 1)
        return value

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        with gil:
            read_point(self.given_gradient(argument(x, n, work)), "gradient", out, n, work)
        return self.value_at(x, n, work)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        if self.traits.is_smooth:
            return self.gradient_at(x, out, n, work)
        with gil:
            read_point(self.given_subgradient(argument(x, n, work)), "subgradient", out, n, work)
        return self.value_at(x, n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        with gil:
            is_tame = simd.max_abs(x, n) < (1e15 if work.single else 1e100)  # else the solver reports the divergence
            read_point(self.given_prox(argument(x, n, work), step), "prox", out, n, work)
            if is_tame and not isfinite(simd.max_abs(out, n)):
                raise ValueError("prox returned NaN or infinity for a finite argument")
        return 0

    def __reduce__(self):
        return pickling.reduce("Custom", {
            "value": self.value, "gradient": self.given_gradient, "subgradient": self.given_subgradient,
            "prox": self.given_prox, "lipschitz": self.known_lipschitz, "strong_convexity": self.known_modulus,
            "is_convex": self.traits.is_convex,
        })

    def __repr__(self):
        given = zip(("value", "gradient", "subgradient", "prox"),
                    (self.value, self.given_gradient, self.given_subgradient, self.given_prox))
        return f"Custom({', '.join([f'{name}={brief(call)}' for name, call in given if call is not None])})"


cdef object argument(const double* x, intp n, Workspace work):
    work.effort += 1e6  # a callable's cost is unknown, so have the next poll read the clock
    return new_array(x, n, <tuple>work.view.shape if work.view.shape else None, work.single)


cdef int read_point(object answer, str name, double* out, intp n, Workspace work) except -1:
    if work.view.shape and answer is not None:
        answer = real_array(answer, f"the result of {name}")
        common_shape(shape_of(answer), <tuple>work.view.shape, f"the result of {name} and its argument")
    return read_answer(answer, name, out, n)
