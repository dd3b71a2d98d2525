# Uses: method.pxi
cdef class Specialist(Method):
    """A method for one kind of data, which has a duality gap. Where it falls short, the general routes take over."""

    cdef int revisit(self) except -1 nogil:
        """Set z, value and fun for an x that the iteration did not make, and clear is_certified."""
        return 0

    cdef int tighten(self) except -1 nogil:
        """Give the objective the method's dual point."""
        return 0

    cdef int set_gap(self, bint is_final) except -1 nogil:
        if not self.is_certified:
            self.tighten()
        self.is_certified = True
        self.objective.set_gap(self, self.z, is_final)
        self.baseline = 0  # a stall here shows only that another method should go on, so it earns no allowance
        return 0

    cdef int certify(self) except -1 nogil:
        return self.set_gap(False)

    cdef int restore(self) except -1 nogil:
        Method.restore(self)
        return 0 if self.is_monotone else self.revisit()

    cdef int conclude(self) except -1 nogil:
        if self.work.single:
            round_point(self.x, self.n, self.work)
            self.revisit()
        return self.set_gap(True)

    cdef dict extras(self):
        intercept = self.objective.intercept(self.x, self.z)
        return {} if isnan(intercept) else {"intercept": intercept}
