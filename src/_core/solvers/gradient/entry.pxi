# Uses: iteration.pxi
cdef enum:  # about as many gradient steps as take the time of a whole run of Newton's
    STEPS_PER_UNKNOWN = 50
    LEAST_BUDGET = 1000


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
    method.f, method.may_round = f, True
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


cdef ProximalGradient prepared(Function f, Function g, object step, StepRule rule, bint accelerate, bint restart,
                               Settings settings):
    cdef ProximalGradient method = new_proximal_gradient(f, g, settings)
    cdef Objective objective = new_objective(f, g, method.n, method.work)
    method.absorbed = f if absorb_intercept(objective) else None
    method.is_step_given = rule == GIVEN
    method.configure(objective, step, rule, accelerate, restart)
    return method


def solve(f, g, step, str rule, bint accelerate, bint restart, Settings settings not None):
    """rule is "given", "backtracking" or "adaptive"."""
    cdef StepRule code = GIVEN if rule == "given" else BACKTRACKING if rule == "backtracking" else ADAPTIVE
    return run(prepared(as_function(f, "f"), as_function(g, "g"), step, code, accelerate, restart, settings), settings)


def route(Form form not None, Settings settings not None):
    """For a smooth function plus one with a prox. Gradient steps cannot start at zero under a barrier or an entropy."""
    pair = form.pair()
    if pair is None:
        return None
    cdef Function f = pair[0]
    cdef ProximalGradient method = prepared(f, pair[1], None, BACKTRACKING, form.is_convex, True, settings)
    method.constant = form.constant
    if not form.is_convex:
        return method
    cdef Function outer = method.objective.outer
    if not simd.max_abs(method.x, method.n) and not outer.traits.calls_python and (
            not f.traits.calls_python or outer.lipschitz is None):  # else a product would be wasted
        if not (isfinite(f.gradient_at(method.x, method.best, method.n, method.work))
                and is_finite(method.best, method.n)):
            return None
    method.budget = gradient_budget(method)
    return method


cdef intp gradient_budget(Method method) noexcept:
    """Gradient steps crawl where columns are nearly dependent, so Newton steps take over. A denoiser has none."""
    return max(<intp>LEAST_BUDGET, STEPS_PER_UNKNOWN * method.n) if method.has_value else 0
