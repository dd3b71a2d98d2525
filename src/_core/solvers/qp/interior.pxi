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


# One finite bound of an inequality row: sign * (A x)[row] + slack = bound. y[row] is the sum of sign * dual.
cdef struct Side:
    intp row
    double sign, bound
    double slack, dual
    double inverse_slack, inverse_dual
    double d_slack, d_dual
    double weight  # 1 / (delta + slack / dual)
    double excess  # what the step is to take from slack * dual
    double residual  # bound - sign * (A x)[row] - slack
    double shift   # d_dual = weight * (sign * (A dx)[row] - shift)


@cython.final
cdef class InteriorPoint:
    cdef Program program
    cdef NewtonSystem system
    cdef Side* sides
    cdef intp n, m, n_sides
    cdef bint elastic
    cdef double sigma, delta
    cdef double mu  # the mean of slack * dual
    cdef double miss  # that the next linear solve is expected to leave, as a multiple of its aim

    # Of the direction: the fastest relative falls, and the sums of d_slack * dual, slack * d_dual and d_slack * d_dual.
    cdef double slack_rate, dual_rate
    cdef double by_primal, by_dual, by_both

    def __cinit__(self, NewtonSystem system):
        self.program, self.system, self.n, self.m = system.program, system, system.n, system.m
        self.sides = <Side*>self.program.work.doubles((2 * self.m + 1) * (sizeof(Side) // 8 + 1))

    cdef int start(self, Iterate* point, double unit, double balance, bint elastic) except -1 nogil:
        """From the point's x, minimise the objective plus each row's squared move from its nearest allowed value. Then
        put the slacks and multipliers well inside their bounds."""
        cdef double lower, upper, slack = unit, dual = balance * slack
        cdef Side* side
        cdef intp i, k
        self.n_sides, self.elastic, self.system.sigma = 0, elastic, START_WEIGHT * balance
        self.miss = INFINITY
        scale(-1, point.slope, self.system.rhs, self.n)
        for i in range(self.m):
            lower, upper = self.program.lower[i], self.program.upper[i]
            self.system.rhs[self.n + i] = clamp(point.Ax[i], lower, upper) - point.Ax[i]
            self.system.softness[i] = START_WEIGHT / balance if lower == upper else LOOSE
            for k in range(2):
                side = &self.sides[self.n_sides]
                side.row, side.sign, side.bound = i, 1 if k else -1, upper if k else -lower
                if lower < upper and side.bound < OUT_OF_RANGE * unit:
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
        for k in range(self.n_sides):
            side = &self.sides[k]
            side.slack, side.dual = side.bound - side.sign * point.Ax[side.row], side.sign * point.y[side.row]
            slack, dual = max(slack, -side.slack), max(dual, fabs(side.dual))
        for k in range(self.n_sides):
            side = &self.sides[k]
            side.slack, side.d_slack, side.d_dual = max(side.slack, 0) + slack, 0, 0
            side.dual = (max(side.dual, 0) + dual) * min(1, FAR_SLACK * slack / side.slack)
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
            self.linearise(point)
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
        cdef double primal = 1 / max(self.slack_rate, 1), dual = 1 / max(self.dual_rate, 1), gap
        cdef bint is_jammed = min(primal, dual) < JAMMED
        if self.program.matrices.curved and not is_jammed:
            primal = dual = min(primal, dual)
        cdef double predicted = self.mean_product(primal, dual) / self.mu
        cdef double most = MOST_CENTRING if self.is_feasible(point) else 1
        cdef double target = self.mu * clamp(predicted * predicted * predicted, LEAST_CENTRING, most)
        cdef double trust = primal * dual if is_jammed else 1
        cdef double* rows = self.system.rhs + self.n
        cdef Side* side
        cdef intp k
        if is_jammed and not self.elastic:  # mu has run ahead of the residuals: back off
            gap = most * point.quality.gap + min(fabs(simd.dot(self.system.dx, point.gradient, self.n)),
                                                 fabs(simd.dot(point.x, point.gradient, self.n)))
            target = max(target, gap / self.n_sides)
        clear(rows, self.m)
        for k in range(self.n_sides):
            side = &self.sides[k]
            side.excess += trust * side.d_slack * side.d_dual - target
            side.shift = side.residual + side.excess * side.inverse_dual
            rows[side.row] += side.sign * side.weight * side.shift
        return predicted

    cdef int choose_steps(self, const Iterate* point, double share, bint is_stuck, double* primal,
                          double* dual) except -1 nogil:
        """That share of the way to the boundary, and at most 1. With a P, both can be too long."""
        cdef double* left = self.system.rhs  # the gradient after unequal steps
        primal[0], dual[0] = share / max(self.slack_rate, share), share / max(self.dual_rate, share)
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

    cdef void linearise(self, const Iterate* point) noexcept nogil:
        """Set the system's diagonal, and aim at slack * dual = 0."""
        cdef double* softness = self.system.softness
        cdef double* rows = self.system.rhs + self.n
        cdef double delta = self.delta, give = delta if self.elastic else 0
        cdef Side* side
        cdef intp i
        clear(softness, self.m)
        clear(rows, self.m)
        for i in range(self.n_sides):
            side = &self.sides[i]
            side.weight, side.excess = side.dual / (delta * side.dual + side.slack), side.slack * side.dual
            side.inverse_slack, side.inverse_dual = 1 / side.slack, 1 / side.dual
            side.shift = side.bound - side.sign * point.Ax[side.row] + give * side.dual
            side.residual = side.shift - side.slack
            softness[side.row] += side.weight
            rows[side.row] += side.sign * side.weight * side.shift
        for i in range(self.m):
            softness[i] = delta if self.program.lower[i] == self.program.upper[i] else min(1 / softness[i], LOOSE)
        self.system.sigma = self.sigma

    cdef double find_direction(self, const Iterate* point, double dual_tol, double primal_tol) except -1 nogil:
        """The rows of the system's rhs hold their sides' sums of sign * weight * shift."""
        cdef double* rows = self.system.rhs + self.n
        cdef const double* softness = self.system.softness
        cdef const double* lower = self.program.lower
        cdef const double* upper = self.program.upper
        cdef const double* dy = self.system.dy
        cdef double miss, d_slack, d_dual, give = self.delta if self.elastic else 0
        cdef double slack_rate = 0, dual_rate = 0, by_primal = 0, by_dual = 0, by_both = 0
        cdef Side* side
        cdef intp i
        scale(-1, point.gradient, self.system.rhs, self.n)
        for i in range(self.m):
            rows[i] = lower[i] - point.Ax[i] + give * point.y[i] if lower[i] == upper[i] else rows[i] * softness[i]
        miss = self.system.solve(dual_tol, primal_tol)
        for i in range(self.n_sides):  # A dx is read from the system's own row, so that the d_duals add up to dy
            side = &self.sides[i]
            d_dual = side.weight * (side.sign * (rows[side.row] + softness[side.row] * dy[side.row]) - side.shift)
            d_slack = -(side.excess + side.slack * d_dual) * side.inverse_dual
            slack_rate = max(-d_slack * side.inverse_slack, slack_rate)
            dual_rate = max(-d_dual * side.inverse_dual, dual_rate)
            by_primal += d_slack * side.dual
            by_dual += side.slack * d_dual
            by_both += d_slack * d_dual
            side.d_slack, side.d_dual = d_slack, d_dual
        self.slack_rate, self.dual_rate = slack_rate, dual_rate
        self.by_primal, self.by_dual, self.by_both = by_primal, by_dual, by_both
        return miss

    cdef inline double mean_product(self, double primal, double dual) noexcept nogil:
        """mu after such steps."""
        return self.mu + (primal * self.by_primal + dual * self.by_dual + primal * dual * self.by_both) / self.n_sides

    cdef int move(self, Iterate* point, double primal, double dual) except -1 nogil:
        """Step the sides, and measure the point with their multipliers."""
        cdef double total = 0, y = 0
        cdef Side* side
        cdef intp k, row = -1
        for k in range(self.n_sides):
            side = &self.sides[k]
            side.slack += primal * side.d_slack
            side.dual += dual * side.d_dual
            y = point.y[side.row] = side.sign * side.dual + (y if side.row == row else 0)
            total, row = total + side.slack * side.dual, side.row
        self.mu = ratio(total, self.n_sides)
        return self.program.measure(point)
