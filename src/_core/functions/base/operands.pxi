# Uses: calculus/scaled.pxi, function.pxi
# The checks of a function that is given to a solver or to a rule of the calculus.

cdef bint is_scalar(object value) except -1:
    return isinstance(value, (float, int, np.number, Real)) or (cnp.PyArray_Check(value) and value.ndim == 0)


cdef int lacks(Function f, str what, str instead) except -1:
    raise UnsupportedError(f"{f!r} has no {what}; {instead}")


cdef Function as_function(object f, str name):
    if not isinstance(f, Function):
        hint = "wrap it in fastprox.Custom" if callable(f) else "use one such as fastprox.L1Norm()"
        if isinstance(f, type) and issubclass(f, Function):
            hint = f"call it, as in {f.__name__}(...)"
        raise TypeError(f"{name} must be a fastprox.Function, got {type(f).__name__}; {hint}")
    if (<Function>f).is_complex:
        raise TypeError(f"{name} holds complex data; only real numbers are supported here")
    return faithful(<Function>f)


cdef inline bint is_subclassed(Function f) noexcept:
    """In Python."""
    return not PyType_HasFeature(Py_TYPE(f), Py_TPFLAGS_IMMUTABLETYPE)


cdef Function faithful(Function f):
    """f, if it does what its compiled methods do."""
    if is_subclassed(f):
        subclasses.check_overrides(f)
    return f


cdef Function derived(str rule, Function f, dict arguments):
    """The rule's result. Real calls pay nothing for complex ones, which show as a TypeError."""
    try:
        return rules[rule](as_function(f, "f"), **arguments)
    except TypeError:
        if not (f.is_complex or any([is_complex(arguments.get(name)) for name in "ab"])):
            raise
    return rules["complex rule"](rule, f=f, **arguments)


cdef Function multiple(double factor, Function f):
    return rules["complex rule"]("multiple", f=f, factor=factor) if f.is_complex else scaled(factor, f)
