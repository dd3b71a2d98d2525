# Uses: block.pxi, certificates/metric.pxi
cdef const double UNEVEN = 30  # a spread of the columns, beyond which one step or penalty cannot suit them all


@cython.final
cdef class Problem:
    """A sum of blocks in one variable, and the metric that makes them comparable."""

    cdef tuple blocks
    cdef PyObject** items
    cdef intp count, n
    cdef Workspace work
    cdef Block primary    # a nonsmooth block of x itself, whose z is the sparse or feasible point to report; or None
    cdef Block coupling   # or None
    cdef const double* borrowed  # the stiffness of the coupling's rows from its other side, or NULL

    # A move of 1 / columns[j] in x[j] alone changes the objective by about `scale`.
    cdef double* columns
    cdef double* inverse_columns
    cdef double scale
    cdef double* stiffness  # scale * columns**2, as far as the objective gives it
    cdef double spread    # the longest column over the shortest
    cdef bint is_stiff    # the objective has a say in the columns
    cdef bint is_even     # they must all be equal

    def __cinit__(self, blocks, intp n, Workspace work, Block primary):
        """The blocks are allocated."""
        self.blocks, self.n, self.work, self.primary = tuple(blocks), n, work, primary
        self.items, self.count = PySequence_Fast_ITEMS(self.blocks), len(self.blocks)
        self.columns, self.inverse_columns, self.stiffness = work.doubles(n), work.doubles(n), work.doubles(n)
        for block in blocks:
            self.coupling = block if (<Block>block).role == COUPLING else self.coupling

    cdef int move_to(self, const double* x) except -1 nogil:
        cdef intp b
        for b in range(self.count):
            (<Block>self.items[b]).move_to(x)
        return 0

    cdef bint has_uneven_primary(self) noexcept nogil:
        """Its prox takes one step for all entries, though their units differ."""
        return self.primary is not None and not self.primary.takes_steps() and self.spread > UNEVEN

    cdef void keep(self, bint back) noexcept nogil:
        """Save every y and z, or go `back` to what was saved."""
        cdef intp b
        for b in range(self.count):
            exchange((<Block>self.items[b]).y, (<Block>self.items[b]).kept, (<Block>self.items[b]).m, back)
            exchange((<Block>self.items[b]).z, (<Block>self.items[b]).kept + (<Block>self.items[b]).m,
                     (<Block>self.items[b]).m, back)

    cdef list multipliers(self):
        return [new_array((<Block>block).y, (<Block>block).m, None, False)
                for block in self.blocks if (<Block>block).role == NONSMOOTH]

    cdef int resume(self, object earlier) except -1:
        """Take up the multipliers of an earlier result, as far as they fit. No certificate relies on them."""
        nonsmooth = [block for block in self.blocks if (<Block>block).role == NONSMOOTH]
        for block, values in zip(nonsmooth, getattr(earlier, "_multipliers", ())):
            load((<Block>block).multiplier, values, (<Block>block).m)
        return 0


cdef inline void exchange(double* live, double* saved, intp n, bint back) noexcept nogil:
    copy(saved if back else live, live if back else saved, n)


cdef Problem new_problem(object blocks, intp n, Workspace work, bint has_primary=True):
    """Not yet calibrated. The primary block is the first nonsmooth one of x itself."""
    cdef Block block, primary = None
    for block in blocks:
        block.allocate(work)
        measure_shape(block)
        if has_primary and primary is None and block.role == NONSMOOTH and block.multiple == 1:
            primary = block
    return Problem(blocks, n, work, primary)
