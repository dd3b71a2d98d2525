# Uses: matrices.pxi, program.pxi, systems.pxi
# Cold starts: Mehrotra's predictor-corrector steps on the subproblem of the proximal method of multipliers, centred at
# the iterate (Friedlander and Orban 2012). The proximal weights sigma and delta make every system quasi-definite,
# whatever the ranks of P and A, and they do not move the solution.
#
# `elastic` pins the multipliers' centre at zero instead, so that the steps minimise the squared violation. That
# problem always has a solution, and there y is either zero or a Farkas vector.

# The weights are relative to the balance of y and x.
cdef double START_WEIGHT = 1e-6    # proximal, for the starting point; and delta throughout, if elastic
cdef double FIRST_WEIGHT = 1e-9    # for the first step: about the root of the rounding unit, as a factor needs
cdef double WEIGHT_STEP = 30       # the factor by which a weight changes
cdef double HOLDS_BACK = 0.05      # a weight that leaves this share of a residual is too large
cdef double SOLVE_SHARE = 1e-2     # of the residuals that a step is to remove, how much its linear solve may leave;
cdef double SOLVE_SLACK = 30       # and the multiple of that at which rounding has spoilt the factor
cdef double WILD = 10              # times y: a change that is not believed from a factor with lost pivots
cdef double NOISE = 1e-13          # a residual below this share of its terms is not worth solving for
cdef double MISS_GROWTH = 100      # the most by which a solve's miss is expected to grow from one step to the next
cdef double TO_BOUNDARY = 0.995    # the share of the way that a step may go,
cdef double NEAREST = 0.9999       # or up to this, since it need leave only
cdef double MARGIN_SHARE = 0.1     # this share of what the predictor leaves of mu
cdef double LEAST_CENTRING = 1e-6  # the smallest share of mu that a step aims for;
cdef double MOST_CENTRING = 0.5    # and the largest at a feasible point, where centring alone would gain nothing
cdef double JAMMED = 0.1           # a step shorter than this
cdef double UNEQUAL_COST = 10      # the factor by which unequal steps may leave a larger gradient than equal ones
cdef double GAP_LEADS = 100        # a point is as good as feasible where the gap is so many times the residuals
cdef double DESCENT = 0.1          # Armijo's constant, for mu
cdef double FAR_SLACK = 1e3        # a starting slack so many units long gets a smaller multiplier, lest it set mu
cdef double OUT_OF_RANGE = 1e50    # a bound so many units away is left out, since its products might overflow

cdef enum:
    MAX_ATTEMPTS = 4  # at one step's factorisation
    MAX_HALVINGS = 4  # of a step that is to lower mu


@cython.final
cdef class InteriorPoint:
    cdef Program program
    cdef NewtonSystem system
    cdef Barrier barrier
    cdef intp n, m, n_sides, n_blocks
    cdef bint elastic
    cdef double sigma, delta
    cdef double mu  # the mean of slack * dual
    cdef double miss  # that the next linear solve is expected to leave, as a multiple of its aim

    def __cinit__(self, NewtonSystem system):
        self.program, self.system, self.n, self.m = system.program, system, system.n, system.m
        self.n_blocks = 2 * ((self.m + SIDES - 1) // SIDES)
        self.barrier.sides = <Sides*>self.program.work.doubles(self.n_blocks * (sizeof(Sides) // 8))
        self.barrier.m, self.barrier.lower, self.barrier.upper = self.m, self.program.lower, self.program.upper
        self.barrier.softness, self.barrier.rhs = system.softness, system.rhs + self.n

    cdef int start(self, Iterate* point, double unit, double balance, bint elastic) except -1 nogil:
        """From the point's x, minimise the objective plus each row's squared move from its nearest allowed value. Then
        put the slacks and multipliers well inside their bounds."""
        cdef double lower, upper, sign, slack = unit, dual = balance * slack
        cdef Sides* side
        cdef intp i, k, lane
        self.n_sides, self.elastic, self.system.sigma = 0, elastic, START_WEIGHT * balance
        self.miss = INFINITY
        scale(-1, point.slope, self.system.rhs, self.n)
        for k in range(self.n_blocks):
            side = &self.barrier.sides[k]
            memset(side, 0, sizeof(Sides))
            fill(side.bound, INFINITY, SIDES)
            fill(side.slack, 1, SIDES)
        for i in range(self.m):
            lower, upper = self.program.lower[i], self.program.upper[i]
            self.system.rhs[self.n + i] = clamp(point.Ax[i], lower, upper) - point.Ax[i]
            self.system.softness[i] = START_WEIGHT / balance if lower == upper else LOOSE
            for k in range(2):
                if lower < upper and (upper if k else -lower) < OUT_OF_RANGE * unit:
                    self.barrier.sides[2 * (i // SIDES) + k].bound[i % SIDES] = upper if k else -lower
                    self.system.softness[i] = 1 / balance
                    self.n_sides += 1
        if not (self.n_sides or elastic):  # the first step is all there is to do
            self.sigma, self.delta = FIRST_WEIGHT * balance, FIRST_WEIGHT / balance
            clear(point.y, self.m)
            self.move(point, 0, 0)
            return self.step(point, False)
        self.system.solve(INFINITY, INFINITY)
        add_multiple(1, self.system.dx, point.x, self.n)
        copy(self.system.dy, point.y, self.m)
        self.program.multiply(BY_A, point.x, point.Ax)
        for k in range(self.n_blocks):
            side, sign = &self.barrier.sides[k], 1 if k % 2 else -1
            for lane in range(SIDES):
                if side.bound[lane] < INFINITY:
                    i = k // 2 * SIDES + lane
                    side.slack[lane], side.dual[lane] = side.bound[lane] - sign * point.Ax[i], sign * point.y[i]
                    slack, dual = max(slack, -side.slack[lane]), max(dual, fabs(side.dual[lane]))
        for k in range(self.n_blocks):
            side = &self.barrier.sides[k]
            for lane in range(SIDES):
                if side.bound[lane] < INFINITY:
                    side.slack[lane] = max(side.slack[lane], 0) + slack
                    side.dual[lane] = (max(side.dual[lane], 0) + dual) * min(1, FAR_SLACK * slack / side.slack[lane])
        self.sigma, self.delta = FIRST_WEIGHT * dual / slack, (START_WEIGHT if elastic else FIRST_WEIGHT) * slack / dual
        return self.move(point, 0, 0)

    cdef int step(self, Iterate* point, bint is_stuck) except -1 nogil:
        # An error in a solve is harmless if it is small beside the residuals, or adds little to the duality gap.
        cdef const Quality* quality = &point.quality
        cdef double x_size = simd.max_abs(point.x, self.n), y_size = simd.max_abs(point.y, self.m)
        cdef double gap = self.mu * sqrt(self.n_sides), primal, dual, predicted = 1
        cdef double dual_need = max(
            simd.max_abs(point.gradient, self.n), min(ratio(gap, x_size), quality.dual_size),
            NOISE * max(quality.dual_size, y_size))
        cdef double primal_need = max(
            0 if self.elastic else quality.infeasibility, min(ratio(gap, y_size), quality.primal_size),
            NOISE * max(x_size, self.program.x_unit))
        for _ in range(MAX_ATTEMPTS):
            self.system.sigma = self.sigma
            simd.barrier_linearise(&self.barrier, point.Ax, point.y, self.delta, self.delta * self.elastic, LOOSE)
            if self.n_sides:
                self.find_direction(point, INFINITY, INFINITY)
                predicted = self.aim_corrector(point)
            if self.n_sides and self.system.is_sound and self.miss < 1:  # not worth measuring
                self.find_direction(point, INFINITY, INFINITY)
            else:
                self.miss = self.find_direction(point, SOLVE_SHARE * dual_need, SOLVE_SHARE * primal_need)
            # Where rows are dependent, a lost pivot puts an error in dy that no residual shows.
            if self.miss <= SOLVE_SLACK and (
                    self.system.is_sound or simd.max_abs(self.system.dy, self.m) <= WILD * (y_size or INFINITY)):
                break
            if not self.system.widen(is_stuck):
                self.raise_weights(point)
        self.miss = MISS_GROWTH * max(self.miss, NOISE) if self.system.n_refinements == 0 else INFINITY

        # A full step leaves the residuals sigma * dx and delta * dy: lower a weight that holds progress back. But
        # a move that the barrier alone explains is a drift along an unbounded face, which sigma is there to stop.
        cdef double move = simd.max_abs(self.system.dx, self.n)
        if self.sigma * move > HOLDS_BACK * dual_need and self.sigma * move * move > self.mu:
            self.sigma /= WEIGHT_STEP
        if self.delta * simd.max_abs(self.system.dy, self.m) > HOLDS_BACK * primal_need and not self.elastic:
            self.delta /= WEIGHT_STEP
        self.choose_steps(point, clamp(1 - MARGIN_SHARE * predicted, TO_BOUNDARY, NEAREST), is_stuck, &primal, &dual)
        add_multiple(primal, self.system.dx, point.x, self.n)
        add_multiple(dual, self.system.dy, point.y, self.m)
        return self.move(point, primal, dual)

    cdef double aim_corrector(self, const Iterate* point) noexcept nogil:
        """From the predictor's direction. Returns the share of mu that its step would leave."""
        cdef double primal = 1 / max(self.barrier.slack_rate, 1), dual = 1 / max(self.barrier.dual_rate, 1), gap
        cdef bint is_jammed = min(primal, dual) < JAMMED
        if self.program.matrices.curved and not is_jammed:
            primal = dual = min(primal, dual)
        cdef double predicted = self.mean_product(primal, dual) / self.mu
        cdef double most = MOST_CENTRING if self.is_feasible(point) else 1
        cdef double target = self.mu * clamp(predicted * predicted * predicted, LEAST_CENTRING, most)
        cdef double trust = primal * dual if is_jammed else 1
        if is_jammed and not self.elastic:  # mu has run ahead of the residuals: back off
            gap = most * point.quality.gap + min(fabs(simd.dot(self.system.dx, point.gradient, self.n)),
                                                 fabs(simd.dot(point.x, point.gradient, self.n)))
            target = max(target, gap / self.n_sides)
        simd.barrier_correct(&self.barrier, trust, target)
        return predicted

    cdef int choose_steps(self, const Iterate* point, double share, bint is_stuck, double* primal,
                          double* dual) except -1 nogil:
        """That share of the way to the boundary, and at most 1. With a P, both can be too long."""
        cdef double* left = self.system.rhs  # the gradient after unequal steps
        primal[0], dual[0] = share / max(self.barrier.slack_rate, share), share / max(self.barrier.dual_rate, share)
        if not (self.program.matrices.curved and self.n_sides):
            return 0
        cdef double common = min(primal[0], dual[0]), gradient = simd.max_abs(point.gradient, self.n)
        if common >= JAMMED and primal[0] != dual[0]:
            self.program.multiply(BY_P, self.system.dx, left)
            simd.axpby(1 - dual[0], point.gradient, primal[0] - dual[0], left, left, self.n)
            if simd.max_abs(left, self.n) > UNEQUAL_COST * (1 - common) * gradient:
                primal[0] = dual[0] = common

        # At a feasible point d_slack . d_dual = dx P dx, so a long step can raise mu, again and again.
        if is_stuck and self.is_feasible(point) and self.mean_product(primal[0], dual[0]) > self.mu:
            for _ in range(MAX_HALVINGS):
                if self.mean_product(common, common) < self.mu * (1 - DESCENT * common):
                    primal[0] = dual[0] = common
                    break
                common /= 2
        return 0

    cdef bint is_feasible(self, const Iterate* point) noexcept nogil:
        """As good as: the residuals are small beside the gap."""
        cdef const Quality* quality = &point.quality
        cdef double primal = quality.infeasibility / quality.primal_size
        cdef double dual = simd.max_abs(point.gradient, self.n) / quality.dual_size
        return GAP_LEADS * max(primal, dual) < min(quality.progress, 1)

    cdef void raise_weights(self, const Iterate* point) noexcept nogil:
        """A factor's error goes as 1 / (sigma * delta). Spare the weight of a residual that lags behind the other."""
        cdef double primal = point.quality.infeasibility / point.quality.primal_size
        cdef double dual = simd.max_abs(point.gradient, self.n) / point.quality.dual_size
        if self.elastic:
            self.sigma *= WEIGHT_STEP
        elif primal > WEIGHT_STEP * dual:
            self.sigma *= WEIGHT_STEP * WEIGHT_STEP
        elif dual > WEIGHT_STEP * primal:
            self.delta *= WEIGHT_STEP * WEIGHT_STEP
        else:
            self.sigma, self.delta = WEIGHT_STEP * self.sigma, WEIGHT_STEP * self.delta

    cdef double find_direction(self, const Iterate* point, double dual_tol, double primal_tol) except -1 nogil:
        scale(-1, point.gradient, self.system.rhs, self.n)
        cdef double miss = self.system.solve(dual_tol, primal_tol)
        simd.barrier_direction(&self.barrier, self.system.dy)
        return miss

    cdef inline double mean_product(self, double primal, double dual) noexcept nogil:
        """mu after such steps."""
        cdef const Barrier* sums = &self.barrier
        return self.mu + (primal * sums.by_primal + dual * sums.by_dual + primal * dual * sums.by_both) / self.n_sides

    cdef int move(self, Iterate* point, double primal, double dual) except -1 nogil:
        """Step the sides, and measure the point with their multipliers."""
        self.mu = ratio(simd.barrier_move(&self.barrier, primal, dual, point.y), self.n_sides)
        return self.program.measure(point)
