# Uses: block.pxi, certificates/metric.pxi, method.pxi, multipliers.pxi, newton.pxi, primal_dual.pxi, problem.pxi
# For any sum of blocks. Newton steps reach any tolerance in a few rounds, but each takes a factorisation; primal-dual
# steps are cheap, but can crawl. So those go first, for about as long as Newton's whole run would take.

cdef enum:
    MAX_ROUNDS = 100
    LEAST_BUDGET = 400  # of primal-dual steps, below which they are not worth starting


cdef double iterations_worth(Newton newton) except -1:
    """How many primal-dual iterations take as long as some fifty Newton steps."""
    cdef Block block
    cdef double cost = 2000
    for block in newton.problem.blocks:
        cost += 2 * (block.K if block.square is None else block.square.A).cost + 20 * block.m
    newton.hessian.choose_route(newton.work)
    if not newton.hessian.factorisation.is_direct and newton.hessian.count:
        return 30_000
    return min(15 * newton.hessian.factorisation.effort / cost + (0 if newton.hessian.is_known else 1500), 30_000)


def for_minimize(Form form not None, list blocks, Settings settings not None, bint by_newton=False):
    """Newton steps, or the primal-dual steps that go before them; None where that stage has nothing to offer."""
    cdef Splitting method = NewtonMultipliers() if by_newton else PrimalDual()
    method.open("method_of_multipliers" if by_newton else "primal_dual", settings, form.functions, None, 0)
    if by_newton and not method.has_value:  # a denoiser has no curvature to speak of
        return None
    cdef Problem problem = new_problem(blocks, method.n, method.work)
    cdef Newton newton = Newton(problem, False, True)
    method.constant = form.constant
    if not by_newton:
        method.budget = <intp>iterations_worth(newton) if method.has_value else 0
        if method.has_value and method.budget < LEAST_BUDGET:
            return None
        (<PrimalDual>method).configure(problem)
        return method
    calibrate(problem, method.x)
    method.pose(problem)
    method.set_limits(settings, method.tol, MAX_ROUNDS)
    (<NewtonMultipliers>method).prepare_newton(newton)
    return method
