# Uses: method.pxi
cdef const double FLOAT32_ADJOINT = 1e-5  # the error in an adjoint that rounding to float32 explains
cdef const intp FAIR_RUN = 100  # iterations: a shorter run that max_iter ends needs no other explanation
cdef tuple STATUSES = tuple(Status)
cdef tuple REASONS = (
    "converged", "reached max_iter", "reached max_time", "was stopped by the callback", "stopped making progress",
    "diverged", "proved the problem infeasible", "proved the problem unbounded",
)


cdef str explain(Method method):
    """How far an unsuccessful run got."""
    cdef intp count = method.done + method.nit
    cdef str text = f"{method.name} {REASONS[method.status]} after {count} iteration{'' if count == 1 else 's'}"
    if method.by_gap and method.height > 0:
        text += f", at a relative duality gap of {method.gap / method.height:.2g}"
    elif not isnan(method.residual):
        text += f", at a relative residual of {method.residual:.2g}"
    if method.violation > 0:
        text += f" and a relative violation of {method.violation:.2g}"
    if method.status == STOPPED or (method.tol == 0 and method.status <= MAX_TIME):
        return text
    advice = method.work.shortfall.decode() if method.work.shortfall else method.advice()
    return f"{text} (tol={method.tol:g}); {advice}"


cdef int name_cause(Method method, object result) except -1:
    """Put what a cheap test of the data finds in a failure's message, before the advice or in its place."""
    if result.status not in (MAX_ITER, STALLED, DIVERGED) or "; " not in result.message:
        return 0
    cdef double error = method.work.slot(<void*>Operator, 1).numbers[0]
    head, _, advice = result.message.partition("; ")
    if error > max(method.tol, FLOAT32_ADJOINT):
        cause = f"rmatvec differs from the adjoint of matvec by about {error:.0e} of itself, which limits the accuracy"
    elif result.status != DIVERGED and result.nit >= FAIR_RUN * (result.status == MAX_ITER):
        cause = dependent_columns(method.functions, method.work.shape)
    else:
        cause = None
    if cause is not None:
        result.message = f"{head}; {cause}; or {advice}"
    return 0


cdef object several_intercepts(Method method):
    """Where a Stacked function has been asked for its intercept, it has left them in the workspace."""
    cdef Function f = [each for each in method.functions if (<Function>each).traits.has_intercept][0]
    method.work.view = view_of(method.work.shape)
    cdef cnp.ndarray x = method.solution().astype(float)
    f.intercept_at(<double*>cnp.PyArray_DATA(x), method.n, method.work)
    return <object>method.work.slot(<void*>Stacked, 0).kept


cdef object report(Method method):
    """The Result of a concluded method."""
    cdef bint success = method.status == CONVERGED
    cdef dict fields = {
        "x": method.solution(),
        "fun": method.fun + method.constant,
        "success": success,
        "status": STATUSES[method.status],
        "message": "converged" if success else explain(method),
        "nit": method.done + method.nit,
        "method": method.name,
        "criterion": "gap" if method.by_gap else "residual",
        "gap": None if isnan(method.gap) else method.gap,
        "residual": None if isnan(method.residual) else method.residual,
    }
    if not isnan(method.violation):
        fields["violation"] = method.violation
    fields.update(method.extras())
    if "intercept" in fields and method.work.slot(<void*>Stacked, 0).kept:
        fields["intercept"] = several_intercepts(method)
    result = object.__new__(Result)
    result.__dict__ = fields
    return result
