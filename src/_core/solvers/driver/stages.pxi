# Uses: certificates/existence.pxi, loop.pxi, method.pxi, observer.pxi, report.pxi
# A solve is a method, and then, while it falls short, each later stage in turn from the best point so far. Limits,
# counts, the history and the callback span them all.

cdef const double RUNAWAY = 1e12  # an entry so large is seldom on its way to an answer


cpdef object run(Method method, Settings settings, object stages=None):
    """Drive a prepared method, and return the Result.

    A stage takes Settings, and returns a prepared method or None. `stages` yields them, and can `diagnose` a failure.
    It may be a tuple (function, *arguments) that makes them, which spares the shortest solves their making.
    """
    cdef Observer observer = None
    if settings.callback is not None or settings.history or settings.progress:
        observer = new_observer(method, settings)
    start_clock(method.work, settings)
    cdef double began = monotonic(), deadline = method.work.deadline
    try:
        result = run_stage(method, observer, deadline, 0, 0 if stages is None else method.budget)
        if stages is not None and method.status != CONVERGED:
            stages = stages[0](*stages[1:]) if type(stages) is tuple else stages
            result = run_stages(method, result, stages, settings, observer, began, deadline)
    finally:
        method.work.deadline = INFINITY
        if observer is not None and observer.bar is not None:
            observer.bar.close()
    if settings.history:
        result.history = observer.history()
    if not result.success and result.status != STOPPED and (method.tol > 0 or result.status > STALLED):
        name_cause(method, result)
        warn_unconverged(result.message)
    return result


cdef object run_stage(Method method, Observer observer, double deadline, intp done, intp budget):
    method.work.deadline, method.done = deadline, done
    with nogil:
        drive(method, observer, budget)
    if observer is not None and observer.bar is not None:
        show_progress(observer.bar, method)
    return report(method)


cdef bint can_go_on(Method method, Settings settings) noexcept:
    """Divergence at the very start of a stage shows a poor start, and no lack of a minimiser."""
    if not method.tol or method.done + method.nit == settings.max_iter:
        return False
    return method.status in (MAX_ITER, STALLED) or (method.status == DIVERGED and (method.done or method.nit <= 1))


cdef object run_stages(Method first, object best, object stages, Settings settings, Observer observer, double began,
                       double deadline):
    """If the first method only ran out of its budget, it also has the last turn. A proof that there is no minimiser is
    sought once, after the first stage that fails for another reason, or whose point may be running away."""
    cdef Method method = first, following
    cdef bint was_cut = is_over_budget(first), is_diagnosed = not first.tol
    last = best
    for stage in [*stages, None] if was_cut else stages:
        if not can_go_on(method, settings):
            break
        if not is_diagnosed and (not is_over_budget(method) or may_run_away(method, stages.form().functions)):
            is_diagnosed, best.nit = True, last.nit
            if stages.diagnose(best, monotonic() - began, deadline - monotonic(), False):
                return best
        rest = Settings(best, None if isnan(settings.tol) else settings.tol,
                        None if settings.max_iter < 0 else settings.max_iter - last.nit, max(deadline - monotonic(), 0))
        following = resumed(first, rest) if stage is None else stage(rest)
        if following is not None:
            method, last = following, run_stage(following, observer, deadline, last.nit, following.budget * (
                stage is not None))
            best = last if last.success or last.status == STOPPED or merit_of(last) <= merit_of(best) else best
    best.status, best.nit, best.message = last.status, last.nit, last.message
    if not is_diagnosed and method.status not in (CONVERGED, MAX_TIME, STOPPED) and (
            not isfinite(method.gap) or method.violation > 0 or may_run_away(method, stages.form().functions)):
        stages.diagnose(best, monotonic() - began, deadline - monotonic(), last.nit == settings.max_iter)
    return best


cdef bint may_run_away(Method method, tuple functions) except -1:
    for f in functions:
        if find_asymptotes(f, method.n) is not None and not any([(<Function>g).traits.is_coercive for g in functions]):
            return True
    return not simd.max_abs(method.x, method.n) < RUNAWAY


cdef inline bint is_over_budget(Method method) noexcept:
    return method.status == MAX_ITER and method.nit < method.max_iter


cdef Method resumed(Method method, Settings settings):
    cdef Parameter start = parameter(settings.x0, "x0", ANY_NUMBER, False)
    copy(start.entries.data, method.x, method.n)
    method.set_limits(settings, method.tol, method.max_iter)
    return method


cdef double merit_of(object result) except? -1:
    return result.fun if isfinite(result.fun) and not result.violation else INFINITY
