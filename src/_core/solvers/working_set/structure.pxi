@cython.final
cdef class Structure:
    """factor * (a smooth Pointwise of A x, perhaps with an intercept) + an Elastic + at most one other penalty."""

    cdef Stored A
    cdef Pointwise pointwise
    cdef Intercept offset  # None without an intercept
    cdef double factor
    cdef Elastic elastic
    cdef GroupNorm groups
    cdef Folded folded
    cdef Simplex simplex
    cdef double penalty_factor


cdef tuple unscaled(Function f):
    return ((<Scaled>f).factor, (<Scaled>f).inner) if isinstance(f, Scaled) else (1.0, f)


cdef Structure recognise(Function f, Function g):
    """None unless the working-set method applies."""
    cdef Structure found = Structure.__new__(Structure)
    cdef Function outer, penalty = None
    outer, A = f.split()
    found.factor, outer = unscaled(outer)
    if isinstance(outer, Intercept):
        found.offset, outer = <Intercept>outer, (<Intercept>outer).inner
    if not (isinstance(A, Stored) and isinstance(outer, Pointwise) and outer.traits.is_smooth
            and found.factor > 0 and g.traits.has_prox):
        return None
    found.A, found.pointwise = <Stored>A, <Pointwise>outer

    cdef Sum total = <Sum>g if isinstance(g, Sum) else add_up((g,), 0)
    found.elastic = Zero() if total.elastic is None else total.elastic
    if len(total.others) > 1:
        return None
    if total.others:
        found.penalty_factor, penalty = unscaled(total.others[0])
    if isinstance(penalty, GroupNorm):
        found.groups = <GroupNorm>penalty
    elif isinstance(penalty, Folded) and found.elastic.traits.is_smooth:
        found.folded = <Folded>penalty
    elif isinstance(penalty, Simplex) and found.elastic.traits.is_smooth:
        found.simplex = <Simplex>penalty
    elif penalty is not None:
        return None
    return found
