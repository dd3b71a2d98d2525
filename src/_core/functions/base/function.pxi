# Uses: calculus/sum.pxi, calls.pxi, operands.pxi, oracle.pxi, text.pxi
cdef enum:
    MAX_TERMS = 1_000_000  # a few rounds of f = f + f would otherwise exhaust memory or time
    MAX_DEPTH = 100

rules = {}  # of the calculus, which builds on this class and enters them here, by the name of their method


cdef class Function(Oracle):
    """An immutable function of an array. Combine functions with ``+`` and ``*``; define your own with `Custom`.

    Examples
    --------
    >>> g = 2 * fp.L1Norm() + fp.NonNegative()
    >>> g([1.0, 3.0]), g.prox([-1.0, 3.0])
    (8.0, array([0., 1.]))
    """

    _arguments = ()  # the constructor's, by name: they are attributes, and all that a pickle and a repr hold
    _has_target = False  # the second argument is data that a prepared solver may replace
    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to __rmul__

    def __init__(self, *arguments, **keywords):
        if not (self.traits.has_value or self.traits.has_prox or self.traits.has_subgradient):
            raise TypeError("Function is only an interface; wrap Python callables in fastprox.Custom")
        if is_subclassed(self) and (arguments or keywords) and type(self).__init__ is not Function.__init__:
            subclasses.check_initialiser(self, arguments, keywords)

    @classmethod
    def _for_complex_data(cls, tuple arguments, dict keywords):
        """After a TypeError from the constructor: what builds the function if complex data was the cause, or None."""
        return rules["complex constructor"](cls, arguments, keywords)

    # What constructors call.

    cdef Parameter take(self, object value, str name, int allowed):
        """Check an argument that is a scalar or has a value per entry."""
        cdef Parameter given = parameter(value, name, <Allowed>allowed)
        if given.shape is not None:
            self.shape = common_shape(given.shape, self.shape, f"{name} and the other arguments")
            self.precision |= given.precision
        return given

    cdef int count_in(self, Function inner) except -1:
        self.leaves += max(inner.leaves, 1)
        self.reads_shape |= inner.reads_shape
        if self.leaves > MAX_TERMS:
            raise ValueError(f"the expression has too many terms: the limit is {MAX_TERMS:,}, and repeats count")
        return 0

    cdef int adopt(self, Function inner) except -1:
        """Account for a function that this one is built on."""
        self.count_in(as_function(inner, "a term"))
        self.precision |= inner.precision
        self.depth = max(self.depth, inner.depth + 1)
        if self.depth > MAX_DEPTH:
            raise ValueError(f"functions are nested too deeply: the limit is {MAX_DEPTH} levels")
        return 0

    cdef Workspace workspace_for(self, cnp.ndarray x, object axis):
        cdef Workspace work = new_workspace(is_single(x) and not self.precision & DOUBLE)
        if self.traits.is_entrywise and not self.traits.calls_python and (self.shape is None or (
                x.ndim == len(self.shape) == 1 and x.shape[0] == <intp>self.shape[0])):
            return work  # it needs no shape, and building one would cost a quarter of a short call
        work.set_shape(shape_of(x) if axis is None else (x.shape[axis_index(x, axis)],))
        self.check_shape(work.shape)
        return work

    # What users call.

    def __call__(self, x):
        if not self.traits.has_value:
            lacks(self, "value", "give Custom a value, or use the prox alone")
        cdef cnp.ndarray point = None if self.is_complex else real_point(x)
        if point is None:
            return rules["complex call"](Function.__call__, self, x)
        cdef Workspace work = self.workspace_for(point, None)
        point = c_ordered(point, False)
        cdef const double* data = data_of(point)
        cdef intp n = cnp.PyArray_SIZE(point)
        cdef double size, value
        with nogil:
            size = simd.sum_abs(data, n)
            value = NAN if isnan(size) else self.value_at(data, n, work)
            if isnan(value) and size == INFINITY:
                value = limit_at(self, data, n, work)
        report_shortfall(work)
        return value

    def prox(self, x, step=1.0, *, axis=None, out=None):
        """The minimiser over u of ``step * f(u) + ||u - x||**2 / 2``; for a set, the projection.

        Parameters
        ----------
        x : array_like
        step : float
            Positive.
        axis : int or tuple of int, optional
            Take each slice along this axis, or these, as a point. By default all of `x` is one point.
        out : ndarray, optional
            Receives the result, and may overlap `x`.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> fp.L1Norm(2.0).prox([-3.0, 0.5], step=0.5)
        array([-2.,  0.])
        """
        if not self.traits.has_prox:
            Function.prox_at(self, NULL, 0, NULL, 0, None)
        cdef cnp.ndarray point = None if self.is_complex else real_point(x)
        if type(axis) is tuple or (point is None and axis is not None):
            return derived("along", self, {"axis": axis}).prox(x, step, out=out)
        if point is None:
            return rules["complex call"](Function.prox, self, x, step, out=out)
        cdef Workspace work = self.workspace_for(point, axis)
        cdef ProxCall call = ProxCall(<PyObject*>self, <PyObject*>work, number(step, "step", POSITIVE))
        result = map_points(prox_map, &call, c_ordered(point, work.single), axis, out)
        report_shortfall(work)
        return result

    def prox_jvp(self, x, v, step=1.0, *, axis=None):
        """The derivative of `prox` at `x` along `v`; at a kink, a one-sided one. It is no finite difference.

        The Jacobian is symmetric, so this is also the product that a backward pass needs.

        Parameters
        ----------
        x, step, axis
            As for `prox`.
        v : array_like
            In the shape of `x`.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> fp.Simplex().prox_jvp([1.0, 0.5, -2.0], [1.0, 0.0, 5.0])
        array([ 0.5, -0.5,  0. ])
        """
        if not self.traits.has_prox:
            Function.prox_at(self, NULL, 0, NULL, 0, None)
        cdef Function f = self if axis is None else self.along(axis)
        if f.is_complex or is_complex(x):
            return rules["complex call"](Function.prox_jvp, f, x, v=v, step=step)
        return differentiate_prox_along(f, x, v, number(step, "step", POSITIVE))

    def gradient(self, x):
        """The gradient of a smooth function, in the shape of `x`.

        Examples
        --------
        >>> fp.SquaredNorm(2.0).gradient([1.0, -3.0])
        array([ 2., -6.])
        """
        if not self.traits.is_smooth:
            Function.gradient_at(self, NULL, NULL, 0, None)
        return differentiate(self, x, False)

    def subgradient(self, x, *, min_norm=False):
        """A subgradient at `x`; with `min_norm`, the shortest, whose negative is the direction of steepest descent.

        Examples
        --------
        >>> fp.L1Norm([1.0, 2.0]).subgradient([1.0, 0.0], min_norm=True)
        array([1., 0.])
        """
        if not self.traits.has_subgradient:
            lacks(self, "subgradient", "(x - prox(x, step)) / step is one at prox(x, step)")
        if min_norm and not (self.traits.has_nearest or self.traits.is_set):  # a set gives zero
            lacks(self, "closed form for its shortest subgradient", "leave min_norm=False")
        return differentiate(self, x, min_norm)

    def precompose(self, a, b=0.0, *, orthogonal=False):
        """The function ``f(a * x + b)``.

        Parameters
        ----------
        a : float, 1-D array, matrix or operator
            A scalar keeps the prox. A 1-D array is a diagonal. Solvers split a matrix or operator from `f`.
        b : float or array_like
        orthogonal : bool
            Your word that ``a @ a.T`` is the identity, as for a wavelet transform, which one probe checks. The result
            then keeps the prox.

        Examples
        --------
        >>> fp.L1Norm().precompose(2.0, -1.0)([3.0])
        5.0
        """
        return derived("precompose", self, {"a": a, "b": b, "orthogonal": orthogonal})

    def along(self, axis):
        """The sum of `f` over the slices along `axis`, an int or a tuple. It keeps all that `f` offers.

        Examples
        --------
        >>> fp.L2Norm().along(1)([[3.0, 4.0], [0.0, 2.0]])
        7.0
        >>> fp.Simplex().along(1).prox([[3.0, 0.0], [1.0, 1.0]])
        array([[1. , 0. ],
               [0.5, 0.5]])
        """
        return derived("along", self, {"axis": axis})

    def conjugate(self):
        """The convex conjugate, ``sup over x of v . x - f(x)``. Its prox comes from the Moreau identity.

        Examples
        --------
        >>> fp.L1Norm().conjugate().prox([3.0, -0.5])
        array([ 1. , -0.5])
        """
        return derived("conjugate", self, {})

    def envelope(self, mu):
        """The Moreau envelope, ``min over u of f(u) + ||u - x||**2 / (2 * mu)``, of a convex function with a prox.

        Examples
        --------
        >>> fp.L1Norm().envelope(1.0).gradient([3.0, -0.5])
        array([ 1. , -0.5])
        """
        return derived("envelope", self, {"mu": mu})

    def smooth(self, mu, kind="quadratic"):
        """Nesterov's smoothing: a smooth function just below `f`, which needs no prox of a composite.

        Parameters
        ----------
        mu : float
            Positive. The gradient's Lipschitz constant grows as ``1 / mu``, and the error as `mu`.
        kind : {"quadratic", "sqrt", "entropy"}

        Examples
        --------
        >>> round(fp.L1Norm().smooth(3.0, kind="sqrt")([4.0]), 12)
        2.0
        """
        return derived("smooth", self, {"mu": mu, "kind": kind})

    @property
    def lipschitz(self):
        """A tight upper bound on the gradient's Lipschitz constant, or None; computed on first use."""
        with cython.critical_section(self):
            if self.known_lipschitz is None and self.traits.is_smooth:
                self.known_lipschitz = self.find_lipschitz()
            return self.known_lipschitz

    @property
    def strong_convexity(self):
        """A lower bound on the modulus of strong convexity; computed on first use."""
        with cython.critical_section(self):
            if self.known_modulus is None:
                self.known_modulus = self.find_modulus() if self.traits.is_convex else 0.0
            return self.known_modulus

    @property
    def is_convex(self):
        """Whether it is known to be convex."""
        return self.traits.is_convex

    @property
    def is_smooth(self):
        """Whether it is differentiable, and so has `gradient`."""
        return self.traits.is_smooth

    @property
    def has_prox(self):
        """Whether `prox` is available."""
        return self.traits.has_prox

    def __add__(self, other):
        if isinstance(other, Function):
            if self.is_complex or (<Function>other).is_complex:
                return rules["complex rule"]("sum", terms=(self, other), constant=0.0)
            return add_up((self, other), 0)
        if not is_scalar(other):
            return NotImplemented
        cdef double constant = number(other, "a constant term", FINITE)
        if self.is_complex and constant:
            return rules["complex rule"]("sum", terms=(self,), constant=constant)
        return add_up((self,), constant) if constant else self

    def __radd__(self, other):
        return self.__add__(other)

    def __sub__(self, other):
        return self.__add__(-other) if is_scalar(other) else NotImplemented

    def __mul__(self, other):
        if not is_scalar(other):
            return NotImplemented
        return multiple(number(other, "a function's factor", NON_NEGATIVE), self)

    def __rmul__(self, other):
        return self.__mul__(other)

    def __truediv__(self, other):
        if not is_scalar(other):
            return NotImplemented
        return multiple(1 / number(other, "a function's divisor", POSITIVE), self)

    def __reduce__(self):
        return pickling.reduce(type(self).__name__, {name: getattr(self, name) for name in self._arguments})

    def __copy__(self):
        return self

    def __repr__(self):
        shown = [f"{name}={brief(getattr(self, name))}" for name in self._arguments if is_given(getattr(self, name))]
        return f"{type(self).__name__}({', '.join(shown)})"
