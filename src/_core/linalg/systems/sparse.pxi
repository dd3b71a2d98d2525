# Uses: gram.pxi, system.pxi
cdef enum:
    FILL_RATIO = 30        # the most entries of a factor for each entry of the matrix,
    FREE_FILL = 2_000_000  # unless it has no more than this

cdef double LEAST_WEIGHT = 1e-250  # stands for zero, and leaves room to divide by


@cython.final
@cython.internal
cdef class SaddlePoint(Factorisation):
    """A system is the Schur complement of [[diagonal + P, A.T], [A, -1 / weights]], which is as sparse as its parts."""

    cdef tuple terms
    cdef PyObject** items
    cdef intp n, count, size
    cdef const double* jacobi
    cdef double* pivots
    cdef Factorisation ldl

    def __cinit__(self, System system, intp size, Workspace work):
        cdef size_t mark = work.used
        cdef Triplets entries, own
        cdef Gram term
        cdef intp k, first = system.n
        cdef double capacity = 0
        self.terms, self.items, self.count, self.n = system.terms, system.items, system.count, system.n
        for term in self.terms:
            capacity += term.A.cost
        reserve_triplets(&entries, <intp>capacity, work)
        for term in self.terms:
            list_entries(term.A, &own, work)
            for k in range(own.count):
                if term.weights:
                    add_triplet(&entries, first + own.rows[k], own.columns[k], own.values[k])
                elif own.rows[k] > own.columns[k]:
                    add_triplet(&entries, own.rows[k], own.columns[k], term.factor * own.values[k])
                work.poll(0)
            first += term.A.m if term.weights else 0
        self.ldl = new_ldl(analyse(size, &entries, work, max(<double>FREE_FILL, FILL_RATIO * capacity)), self.n)
        self.is_direct, self.effort = self.ldl.is_direct, self.ldl.effort
        self.size, self.jacobi, self.pivots = size, system.jacobi, self.memory.doubles(size)
        work.release(mark)

    cdef bint factor(self, const double* diagonal, Workspace work) except -1 nogil:
        cdef intp i, t, first = self.n
        cdef const double* weights
        cdef bint is_accurate = True
        if not self.is_direct:
            return False
        copy(diagonal, self.pivots, self.n)
        for t in range(self.count):
            weights = (<Gram>self.items[t]).weights
            if not weights:
                (<Gram>self.items[t]).add_diagonal(self.pivots, work)
                continue
            for i in range((<Gram>self.items[t]).A.m):
                self.pivots[first + i] = -1 / max(weights[i], LEAST_WEIGHT)
            first += (<Gram>self.items[t]).A.m
        for i in range(self.n):  # a pivot that is small beside its column costs that many digits
            is_accurate &= CANCELLATION * self.pivots[i] * self.jacobi[i] > 1
        is_accurate &= self.ldl.factor(self.pivots, work)
        self.is_direct = self.ldl.is_direct
        return is_accurate

    cdef int solve(self, double* x, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* both = work.zeros(self.size)
        copy(x, both, self.n)
        self.ldl.solve(both, work)
        copy(both, x, self.n)
        work.release(mark)
        return 0
