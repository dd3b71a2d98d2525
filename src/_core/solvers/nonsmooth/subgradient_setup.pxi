# Uses: subgradient.pxi
cdef const double DEFAULT_TOL = 1e-2  # the error falls as 1 / sqrt(k), so the usual tol is out of reach


def subgradient_method(f_given, constraint_given, rule, str averaging, bint min_norm, bint scales,
                       Settings settings not None):
    cdef Function f = as_function(f_given, "f")
    cdef Function constraint = None if constraint_given is None else as_function(constraint_given, "constraint")
    check_subgradient_problem(f, constraint, rule.formula == "polyak", min_norm)
    cdef Subgradient method = Subgradient.__new__(Subgradient)
    method.prepare("subgradient_method", settings, (f,) if constraint is None else (f, constraint), None, NO_ARRAYS)
    method.has_value = f.traits.has_value
    method.has_planes = (f.traits.has_value and constraint is not None and constraint.traits.is_bounded
                         and constraint.traits.is_convex and constraint.traits.has_conjugate)
    method.by_gap = method.has_planes or rule.formula == "polyak"
    method.set_limits(settings, DEFAULT_TOL if method.by_gap else 0, 100_000 if method.by_gap else 1000)
    method.configure(f, constraint, rule, averaging, min_norm, scales)
    return run(method, settings)


cdef int check_subgradient_problem(Function f, Function constraint, bint needs_value, bint min_norm) except -1:
    if not f.traits.has_subgradient:
        raise UnsupportedError(f"subgradient_method needs a subgradient, but {f!r} has none; use proximal_point")
    if not f.traits.is_convex:
        raise UnsupportedError(f"subgradient_method needs a convex f, but {f!r} is not; use proximal_gradient")
    if min_norm and not f.traits.has_nearest:
        raise UnsupportedError(f"{f!r} has no closed form for its shortest subgradient; leave min_norm=False")
    if needs_value and not f.traits.has_value:
        raise UnsupportedError(f"steps.Polyak needs the value of f, but {f!r} has none; give Custom a value")
    if constraint is None:
        return 0
    if not (constraint.traits.is_set or constraint.traits.calls_python):  # a Python prox is taken on trust
        raise UnsupportedError(f"constraint must be a set, but {constraint!r} is not; add it to f instead")
    if not constraint.traits.has_prox:
        raise UnsupportedError(f"constraint needs a projection, but {constraint!r} has none; "
                               "combine sets with Intersection")
    return 0


cdef tuple separate(Function f, bint whole, intp n):
    """(outer, A, rest) with f(x) = outer(A x) + rest(x). rest may be None."""
    cdef tuple parts = () if whole else (<Sum>f).parts if isinstance(f, Sum) else (f,)
    cdef intp i
    for i in range(len(parts)):
        outer, matrix = (<Function>parts[i]).split()
        if matrix is not None:
            return outer, matrix, add_up(parts[:i] + parts[i + 1:], 0) if len(parts) > 1 else None
    return f, identity(n), None
