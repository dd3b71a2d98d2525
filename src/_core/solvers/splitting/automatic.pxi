# Uses: block.pxi, certificates/splitting.pxi, multipliers.pxi, newton.pxi, primal_dual.pxi, problem.pxi, sizes.pxi
# For any sum of blocks. Newton steps reach any tolerance in a few rounds, but each takes a factorisation; primal-dual
# steps are cheap, but can crawl. So those go first, for about as long as Newton's whole run would take.

cdef enum:
    MAX_ROUNDS = 100


@cython.final
cdef class Handover(PrimalDual):
    cdef Newton newton
    cdef intp budget  # of primal-dual iterations

    cdef int start(self) except -1 nogil:
        if self.budget:
            return PrimalDual.start(self)
        self.newton.start(self.x)
        self.measure(VALUE)
        return RUNNING

    cdef int advance(self) except -1 nogil:
        cdef intp b
        if self.nit < self.budget:
            return PrimalDual.advance(self)
        if 0 < self.nit == self.budget:
            for b in range(self.problem.count):
                copy((<Block>self.problem.items[b]).y, (<Block>self.problem.items[b]).centre,
                     (<Block>self.problem.items[b]).m)
            copy(self.x if self.problem.home is self.stepped else self.state, self.newton.x, self.n)
            self.newton.primal_error, self.newton.sigma, self.stride = 1e-3, 1e-4, 1
            with gil:
                self.name = "method_of_multipliers"
        if self.tol and self.nit >= self.budget + MAX_ROUNDS:
            return STALLED
        return take_newton_round(self, self.newton)

    cdef double adapted(self) noexcept:
        return self.sigma if self.name == "primal_dual" else self.newton.level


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


def minimize(tuple functions, list blocks, tuple shape, double constant, bint newton_only, Settings settings not None):
    """The sum of the functions, whose terms are the blocks."""
    cdef Handover method = Handover()
    method.open("primal_dual", settings, functions, shape, 0)
    cdef Problem problem = new_problem(blocks, method.n, method.work, method.tol)
    method.constant, method.newton = constant, Newton(problem, False, True)
    if not method.has_value:  # a denoiser has no curvature to speak of
        method.budget = method.max_iter
    else:
        method.budget = <intp>iterations_worth(method.newton)
        method.budget *= method.budget >= 400 and not newton_only
        method.patience = method.budget + 30
    if method.budget:
        method.configure(problem)
    else:
        calibrate(problem, method.x)
        method.pose(problem)
        method.name = "method_of_multipliers"
        method.newton.resume(method.earlier_step())
    return run(method, settings)
