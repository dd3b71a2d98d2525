cdef enum Formula:
    GIVEN   # a number or a callable
    POWER   # a / (k + shift)^power
    LENGTH  # a / ||g||
    POLYAK  # (f - a) / ||g||^2
    DOWG    # radius^2 / sqrt(sum of radius^2 ||g||^2)

cdef tuple FORMULAS = ("given", "power", "length", "polyak", "dowg")


@cython.final
cdef class Stepper:
    """The compiled form of a rule from fastprox.steps; `_rules.compiled` translates one."""

    cdef Formula formula
    cdef Schedule schedule
    cdef double a, shift, power
    cdef double radius, spent  # DoWG's farthest distance from the start, and its sum

    def __cinit__(self, rule, intp horizon, bint allows_zero):
        self.formula = <Formula><int>FORMULAS.index(rule.formula)
        if self.formula == GIVEN:
            self.schedule = new_schedule(rule.a, horizon, allows_zero)
            return
        self.a, self.shift, self.power = rule.a, rule.shift, rule.power
        if rule.over_root_horizon:
            self.a /= sqrt(max(horizon, 1))

    cdef inline double by_count(self, intp k) except -1 nogil:
        """Step k, of a formula that needs nothing else."""
        if self.formula == GIVEN:
            return self.schedule.at(k)
        if self.power == 0.5:
            return self.a / sqrt(k + self.shift)
        if self.power == 1:
            return self.a / (k + self.shift)
        return self.a / (k + self.shift) ** self.power if self.power else self.a

    cdef inline double by_slope(self, double value, double slope) noexcept nogil:
        """The step along a subgradient of length `slope`, from a point where f has this value."""
        if self.formula == LENGTH:
            return self.a / slope
        if self.formula == POLYAK:
            return max(value - self.a, 0) / slope / slope
        self.spent += (self.radius * slope) ** 2
        return self.radius * (self.radius / sqrt(self.spent))
