# Uses: guide.pxi
@cython.final
cdef class Structure:
    """factor * (a smooth Pointwise of A x, perhaps with an intercept) + an Elastic + at most one other penalty."""

    cdef Function loss, penalty
    cdef Stored A
    cdef Pointwise pointwise
    cdef Intercept offset  # None without an intercept
    cdef Guide guide       # None unless the loss is a Custom; `pointwise` is then blank
    cdef double factor
    cdef Elastic elastic
    cdef GroupNorm groups
    cdef Folded folded
    cdef Simplex simplex
    cdef double penalty_factor


cdef Structure recognise(Form form):
    """None unless the working-set method applies."""
    cdef Structure found = Structure.__new__(Structure)
    cdef Term loss, penalty
    loss, penalty = form.loss_and_penalty()
    if loss is None:
        return None
    cdef Function h = loss.h
    if isinstance(h, Intercept):
        found.offset, h = <Intercept>h, (<Intercept>h).inner
    if not (isinstance(loss.K, Stored) and h.traits.is_smooth and loss.weight > 0):
        return None
    if not (isinstance(h, Pointwise) and loss.is_plain()):
        found.guide, h = new_guide(loss), Pointwise.__new__(Pointwise)
        if found.guide is None:
            return None
    elif (<Pointwise>h).kind == COUNTS and any([np.any(part.lower >= 0) for part in h._domain(loss.K.m)]):
        return None  # it starts at zero, which must be inside the domain
    found.A, found.pointwise, found.factor = <Stored>loss.K, <Pointwise>h, loss.weight
    found.loss, found.penalty = loss.function, form.without(loss)
    found.elastic = Zero() if form.elastic is None else form.elastic
    if penalty is None:
        return found
    found.penalty_factor, h = penalty.weight, penalty.h
    if isinstance(h, GroupNorm):
        found.groups = <GroupNorm>h
    elif isinstance(h, Folded) and found.elastic.traits.is_smooth:
        found.folded = <Folded>h
    elif isinstance(h, Simplex) and found.elastic.traits.is_smooth:
        found.simplex = <Simplex>h
    else:
        return None
    return found if penalty.is_plain() and found.penalty.traits.has_prox else None
