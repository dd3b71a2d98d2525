cdef class ImageMethod(Method):
    """What both methods hold. The grid has the iterate, and the dual point p of the total variation."""

    cdef Grid grid
    cdef GridVariation variation
    cdef Function pixels  # the entrywise terms, or None

    cdef int pose(self, Term term, Function pixels, Settings settings) except -1:
        """An earlier result of this method, on an image of this shape, gives p and the step."""
        self.variation, self.pixels = term.h, pixels
        self.variation.describe(&self.grid, self.n, self.work)
        self.grid.radius *= term.weight * term.slope
        lay_out(&self.grid, self.work.doubles(grid_numbers(&self.grid)), self.work)
        name, field, step = getattr(settings.earlier, "_image", (None, None, NAN))
        if name != self.name or not load_dual_field(&self.grid, field, self.work):
            return 0
        self.step = step / self.grid.radius
        return 0

    cdef bint configure(self, Function loss) except -1:
        """Returns whether the method applies."""
        return False

    cdef double variation_at(self, const double* x) except? -1 nogil:
        self.work.poll(8.0 * self.n)
        return self.grid.radius * simd.grid_variation(&self.grid, x, 1)

    cdef double pixels_at(self, const double* x) except? -1 nogil:
        return 0 if self.pixels is None else self.pixels.value_at(x, self.n, self.work)

    cdef int project(self, double* x) except -1 nogil:
        """On the domain of the pixels' terms."""
        return 0 if self.pixels is None else self.pixels.prox_at(x, VANISHING_STEP, x, self.n, self.work)

    cdef bint flatten(self, double variation, double* out) noexcept nogil:
        """Under a large weight an iterate's last ripples cost more than a constant image does. If the dual point
        accounts for under half of grid.x's variation, give out its mean, to compete."""
        if not simd.grid_pairing(&self.grid, self.grid.x) < 0.5 * variation:
            return False
        flatten(&self.grid, self.grid.x, out)
        return True

    cdef dict extras(self):
        if not (self.nit and 0 < self.step < INFINITY):
            return {}
        field = dual_field(&self.grid, self.work)
        if not np.isfinite(field).all():
            return {}
        return {"_image": (self.name, field, self.step * self.grid.radius)}
