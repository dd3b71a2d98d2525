# Uses: arithmetic.pxi, block.pxi, units.pxi
cdef double UNEVEN = 30  # a spread of the columns, beyond which one step or penalty cannot suit them all


@cython.final
cdef class Problem:
    """A sum of blocks in one variable, the units that make them comparable, and the certificate of a point."""

    cdef tuple blocks
    cdef PyObject** items
    cdef intp count, n
    cdef Workspace work
    cdef Block home       # a nonsmooth block of x itself, whose z is the sparse or feasible point to report; or None
    cdef Block coupling   # or None
    cdef Block anchor     # a block of x itself whose conjugate closes the duality gap; or None
    cdef Problem partner  # whose objective holds the rows of the coupling; or None
    cdef bint is_constrained, is_feasibility

    # In the problem's units, x is columns * x and a gradient is gradient / columns.
    cdef double* columns
    cdef double* inverse_columns
    cdef double rise           # of the objective over a move of 1, if it gave those units; else 0
    cdef double spread         # the longest column over the shortest
    cdef double length, force  # the sizes to expect of x and of a gradient
    cdef double forced, edge   # how far from zero the constraints force x, and roughly how far they let it go
    cdef double nearest        # the least size of x that anything suggests
    cdef bint is_singular      # some term has no finite slope at zero, so zero gives no scale and is no solution
    cdef double reference      # the largest term of the gradient at the default start
    cdef double baseline       # S there
    cdef double lenience       # the least share of those that anything is measured against, as the precision allows
    cdef double least_share    # of the size of x, that a row's terms count as if its bound is not zero
    cdef double reference_share  # the reference's; a method that converges fast can afford a small one

    # Set by `examine`.
    cdef double value, height
    cdef double slack          # by how much the multipliers fail to be subgradients at x, in the objective's units
    cdef double stationarity, mismatch, violation, coupling_violation  # all relative
    cdef bint is_outside       # of some block's domain
    cdef double bound          # the best lower bound on the optimum so far

    cdef int gather(self, tuple blocks, Block home, intp n, Workspace work, double tol) except -1:
        cdef Block block
        self.blocks, self.items, self.count = blocks, PySequence_Fast_ITEMS(blocks), len(blocks)
        self.home, self.n, self.work, self.bound, self.is_feasibility = home, n, work, -INFINITY, True
        self.lenience = clip(100 * work.eps / tol, 1e-4, 1) if tol else 1
        self.reference_share, self.least_share = max(self.lenience, 1e-2), min(1e-12 / tol, self.lenience)
        for block in blocks:
            self.is_constrained |= block.role == COUPLING or (block.restricts and block is not home)
            if block.role == COUPLING:
                self.coupling = block
                continue
            self.is_feasibility &= block.h.traits.is_set or (
                block.h.traits.is_quadratic and block.h.traits.is_homogeneous and block.h.traits.floor == 0)
            if (block.multiple == 1 and block.h.traits.is_coercive and block.h.traits.has_conjugate
                    and (self.anchor is None or block is home)):
                self.anchor = block
        for block in blocks:
            if block.h is not None and not block.h.traits.has_value:
                self.anchor = None
        return 0

    cdef int visit(self, const double* x) except -1 nogil:
        cdef intp b
        for b in range(self.count):
            (<Block>self.items[b]).visit(x)
        return 0

    cdef bint has_uneven_home(self) noexcept nogil:
        """Its prox takes one step for all entries, though their units differ."""
        return self.home is not None and not self.home.takes_steps() and self.spread > UNEVEN

    cdef double trusted_length(self) noexcept nogil:
        """What sets the scale where x itself is near zero."""
        return 0 if self.is_singular else min(self.length, 100 * (self.forced or self.nearest))

    cdef double size_of(self, const double* x) except? -1 nogil:
        cdef double share = max(self.lenience, 1e-2), size = max_product(x, self.columns, self.n, self.work)
        return max(size, share * self.trusted_length()) or share * self.length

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
            load((<Block>block).centre, values, (<Block>block).m)
        return 0


cdef inline void exchange(double* live, double* saved, intp n, bint back) noexcept nogil:
    copy(saved if back else live, live if back else saved, n)


cdef Problem new_problem(object blocks, intp n, Workspace work, double tol, bint has_home=True, Problem partner=None):
    """Equilibrated, but not yet calibrated. The home is the first nonsmooth block of x itself.

    The partner is the other side of the coupling, if its variable is a multiple of the coupling's rows.
    """
    cdef Problem problem = Problem.__new__(Problem)
    cdef Block block, home = None
    for block in blocks:
        block.allocate(work)
        if has_home and home is None and block.role == NONSMOOTH and block.multiple == 1:
            home = block
    problem.gather(tuple(blocks), home, n, work, tol)
    problem.partner = partner
    problem.columns, problem.inverse_columns = work.doubles(n), work.doubles(n)
    equilibrate(problem, False)
    return problem
