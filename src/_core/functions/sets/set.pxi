cdef class Set(Function):
    """A subclass gives `holds`, the projection as `prox_at`, and the support function as `conjugate_at`."""

    def __cinit__(self):
        self.traits = convex_traits()
        self.traits.is_set, self.traits.floor = True, 0

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return 0 if self.holds(x, n, work) else INFINITY

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        clear(out, n)
        return self.value_at(x, n, work)


cdef class RadiusSet(Set):
    """A bounded set whose one argument is its radius."""

    _arguments = ("radius",)

    def __cinit__(self, radius=1.0):
        self.radius = number(radius, "radius", NON_NEGATIVE)
        self.traits.is_bounded = self.traits.is_coercive = True

    def _domain(self, n):
        """No entry is larger than a norm that the radius limits."""
        return [Bounds(-self.radius, self.radius)]


cdef class NonconvexSet(Set):
    """Its projection is one of the nearest points."""

    def __cinit__(self):
        self.traits.is_convex = self.traits.has_conjugate = False
