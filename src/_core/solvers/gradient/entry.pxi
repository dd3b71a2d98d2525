# Uses: iteration.pxi
cdef ProximalGradient new_proximal_gradient(Function f, Function g, Settings settings):
    """Prepared, but not yet configured."""
    if not f.traits.is_smooth:
        raise UnsupportedError(f"proximal_gradient needs a smooth f, but {f!r} has no gradient; "
                               "use minimize, subgradient_method or smoothed_gradient")
    if not g.traits.has_prox:
        raise UnsupportedError(f"proximal_gradient needs a g with a prox, but {g!r} has none; "
                               "move its smooth terms to f, or use minimize, which splits it")
    cdef ProximalGradient method = ProximalGradient.__new__(ProximalGradient)
    method.prepare("proximal_gradient", settings, (f, g), None, NO_ARRAYS)
    method.first_step = NAN if settings.earlier is None else getattr(settings.earlier, "_step", NAN)
    if isnan(method.first_step) and isinstance(f, Custom) and f.lipschitz:  # given, so it costs nothing
        method.first_step = 1 / <double>f.lipschitz
    return method


cdef bint absorb_intercept(Objective objective) except -1:
    """Least squares with an intercept is least squares on centred columns, whose slopes can be taken in blocks."""
    cdef Function outer = (<Scaled>objective.outer).inner if isinstance(objective.outer, Scaled) else objective.outer
    if not (isinstance(outer, Intercept) and outer.traits.is_quadratic) or objective.A.calls_python:
        return False
    cdef Pointwise inner = (<Intercept>outer).inner
    weights = new_array(inner.weights, inner.size, None, False) if inner.weights else np.ones(inner.size)
    objective.A = Centred(objective.A, weights / inner.total_weight)
    objective.outer = inner if outer is objective.outer else scaled((<Scaled>objective.outer).factor, inner)
    return True


def solve(f, g, step, str rule, bint accelerate, bint restart, Settings settings not None):
    """rule is "given", "backtracking" or "adaptive"."""
    cdef ProximalGradient method = new_proximal_gradient(as_function(f, "f"), as_function(g, "g"), settings)
    cdef StepRule code = GIVEN if rule == "given" else BACKTRACKING if rule == "backtracking" else ADAPTIVE
    cdef Objective objective = new_objective(f, g, method.n, method.work)
    cdef bint absorbed = absorb_intercept(objective)
    method.configure(objective, step, code, accelerate, restart)
    result = run(method, settings)
    if absorbed:
        result.intercept = (<Function>f).intercept_at(method.x, method.n, method.work)
    return result
