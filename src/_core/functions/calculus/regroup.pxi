cdef bint is_barrier(Function f) except -1:
    """Smooth, but with unbounded curvature, so that its prox serves better than its gradient, and from any start."""
    return f.traits.has_prox and not f.traits.is_quadratic and f.split()[1] is None and f.lipschitz is None


def regroup(Function f not None, Function g not None):
    """The same sum as (a smooth function, one with a prox), or None. Entrywise terms go with the prox if they can."""
    cdef bint fits = f.traits.is_smooth and g.traits.has_prox
    if fits and not isinstance(f, Sum) and (isinstance(g, Elastic) or not g.traits.is_smooth):
        return f, g
    cdef Sum total = add_up((f, g), 0)
    smooth = [part for part in total.others if part.is_smooth]
    nonsmooth = [part for part in total.others if not part.is_smooth]
    entrywise = [] if total.elastic is None else [total.elastic]
    barriers = [part for part in smooth if is_barrier(part)]
    tame = [part for part in smooth if part not in barriers]
    choices = [(tame, barriers + nonsmooth + entrywise), (tame + entrywise, barriers + nonsmooth)] if barriers else []
    for first, second in choices + [(smooth, nonsmooth + entrywise), (smooth + entrywise, nonsmooth)]:
        if first:
            pair = sum(first) + total.constant, sum(second) if second else Zero()
            if pair[0].is_smooth and pair[1].has_prox:
                return pair
    return (f, g) if fits else None
