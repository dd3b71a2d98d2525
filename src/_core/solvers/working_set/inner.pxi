# Uses: active_set.pxi, conjugate_gradients.pxi, coordinate.pxi, group_newton.pxi, model.pxi
# The rule that chooses among the inner solvers: take whichever looks to be the least work.
#
# - Dense columns get a Gram matrix, unless it would be far larger than they are. Sparse ones get it if it costs only a
#   few sweeps. Otherwise the columns are used as they are, until that looks to be more work than a Gram matrix:
#   by coordinate descent while its progress foretells an end, then by conjugate gradients. Those take over early when
#   the support is larger than the count of rows, and at once if there is then no L1 term.
# - With a Gram matrix, the active-set method runs alone when that is only a few sweeps' work, and always on the
#   simplex. Otherwise, and with groups, coordinate descent goes first, and hands over to Newton steps likewise.
# - If a step from a Gram matrix fails to lower the true objective, it has lost too many digits, and is not used again.
# Costs count vectorised multiplications, as Model.sweep_cost does.

cdef enum Preference:
    UNDECIDED
    WANTS_GRAM
    NO_GRAM

cdef const double GRAM_SHARE = 0.4  # of a Gram matrix's cost, that one round's sweeps may take: it serves several

cdef enum:
    SMALL_GRAM = 256     # columns, whose Gram matrix is always cheap to hold
    LARGEST_GRAM = 2048  # of a matrix that it would outgrow
    SWEEPS = 1500        # foreseen, beyond which conjugate gradients take over
    SINGULAR_SWEEPS = 100  # the same with more free entries than rows, where sweeps crawl
    NEWTON_SWEEPS = 30   # the active-set method runs alone if it costs no more than these
    GROUP_PASSES = 30    # between sweeps and Newton steps, before the round ends anyway


cdef bint descend_by_columns(Model model, Goal goal, double budget) except -1 nogil:
    """Returns whether it reached the goal."""
    cdef bint reached, is_underdetermined = goal.support > model.A.m
    cdef double sweeps = INFINITY if model.group_weights else SINGULAR_SWEEPS if is_underdetermined else SWEEPS
    cdef double allowance = sweeps * model.sweep_cost(goal.support)
    if model.group_weights or not (is_underdetermined and equals(&model.terms.l1, 0)):
        reached = descend_coordinates(model, goal, min(budget, allowance))
        model.absorb_residual()
        if reached or budget <= allowance:
            return reached
    return descend_faces(model, goal, budget)


cdef int minimise_model(Model model, ActiveSet active_set, Goal goal, Preference* preference) except -1 nogil:
    cdef size_t mark = model.work.used
    cdef double size = model.size, support = goal.support, m = model.A.m, stored
    cdef double gram_cost = size * (size - model.known) * (m / 8 + 4)
    cdef double factor_cost = support / 12 + 24  # for each entry of a Cholesky factor; an update costs 0.7
    cdef double newton_cost = support**2 * (0.7 * min(goal.changes, support)
                                            + (0 if active_set.factor.size else factor_cost))
    cdef bint suits = size <= SMALL_GRAM + 2 * m or model.known == model.size
    if model.is_sparse and model.known < model.size:
        stored = model.reader.entries(model.columns, model.size)
        gram_cost = 8 * stored * (6 + 0.75 * stored / m * (1 - model.known / size)) + 4 * size * (size - model.known)
        if not (model.known or model.A.by_columns or size <= model.reader.capacity):  # sweeps would need a transpose
            gram_cost -= 8 * 8 * stored
        suits = gram_cost < 128 * stored + 1e5 and size * (size - SMALL_GRAM) <= 8 * stored
    suits = preference[0] != NO_GRAM and (suits or (preference[0] == WANTS_GRAM and size <= LARGEST_GRAM))
    if not suits and not model.on_simplex:
        active_set.factor.size = 0
        model.gather_columns()
        if preference[0] == NO_GRAM or size > LARGEST_GRAM:
            descend_by_columns(model, goal, INFINITY)
        elif not descend_by_columns(model, goal, GRAM_SHARE * (gram_cost + newton_cost)):
            preference[0], suits = WANTS_GRAM, True
        model.work.release(mark)
        if not suits:
            return 0

    model.extend_gram()
    if model.group_weights:
        for _ in range(GROUP_PASSES):
            if descend_coordinates(model, goal, 2 * support**2 * factor_cost) or model.work.expired:
                break
            descend_groups(model)
        return 0
    if not model.on_simplex and newton_cost > NEWTON_SWEEPS * model.sweep_cost(goal.support):
        if descend_coordinates(model, goal, newton_cost):
            return 0
    return active_set.solve(goal.slack)
