@cython.final
cdef class Schedule:
    """Step k = 1, 2, ... from a number or a callable. A callable is evaluated in blocks, to take the GIL seldom."""

    cdef double at(self, intp k) except -1 nogil:
        if self.rule is None:
            return self.constant
        if not self.first <= k < self.first + self.count:
            with gil:
                self.refill(k)
        cdef double step = self.values[k - self.first]
        if not (0 < step < INFINITY or (step == 0 and self.allows_zero)):
            with gil:
                raise ValueError(f"the step schedule gave {step:g} at k={k}; a step must be positive and finite")
        return step

    cdef int refill(self, intp k) except -1:
        cdef intp size = max(1, min(k + 7, 512, self.last - k + 1))
        self.first, self.count = k, 0
        try:
            while self.count < size:
                step = self.rule(k + self.count)
                self.values[self.count] = step if isinstance(step, float) else to_number(step, "a schedule's step")
                self.count += 1
        except Exception:
            if self.count == 0:  # otherwise the run may end before it needs the step that failed
                raise
        return 0


cdef Schedule new_schedule(object step, intp last, bint allows_zero):
    """A callable is never asked for a step past `last`."""
    cdef Schedule schedule = Schedule.__new__(Schedule)
    schedule.last, schedule.allows_zero = last, allows_zero
    if callable(step):
        schedule.rule = step
    else:
        schedule.constant = number(step, "step", POSITIVE)
    return schedule
