# The rule that chooses among the inner solvers.
#
# - The Hessian is a Gram matrix when that is about as small as the columns themselves, or small outright.
# - With one, the active-set method runs alone on a small set, and always on the simplex. On a large set, or with groups,
#   coordinate descent goes first, and hands over to Newton steps once it foretells more work than they would take.
# - Without one there is only coordinate descent, on a residual. That is also the fallback when a step computed from a
#   Gram matrix fails to lower the true objective.

cdef enum:
    SMALL_GRAM = 256
    SMALL_SUPPORT = 96


cdef inline bint suits_gram(intp size, double stored) noexcept nogil:
    """For `size` columns with `stored` entries."""
    return size <= SMALL_GRAM or <double>size * (size - SMALL_GRAM) <= 2 * stored


cdef int minimise_model(Model model, ActiveSet active_set, intp support, double enough, double exact,
                        double leisure) except -1 nogil:
    """`support` is a guess at how many entries will be free. The rest is as for descend_coordinates."""
    cdef double newton_cost = support * (support / 12.0 + 24) * support
    if not model.has_gram:
        return descend_coordinates(model, enough, exact, leisure, INFINITY)
    if model.group_weights:
        for _ in range(100):
            if descend_coordinates(model, enough, exact, leisure, 2 * newton_cost) or model.work.expired:
                break
            if group_newton_step(model):
                group_newton_step(model)
        return 0
    if not model.on_simplex and support > SMALL_SUPPORT + 4 * active_set.factor.size // 3:
        if descend_coordinates(model, enough, exact, leisure, newton_cost):
            return 0
    return active_set.solve()
