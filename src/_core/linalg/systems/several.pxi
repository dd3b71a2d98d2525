# Uses: gram.pxi, system.pxi
cdef double MOST_BLOCK_ENTRIES = 3e7  # in the dense factors of all the targets


@cython.final
@cython.internal
cdef class ByTarget(Factorisation):
    """Where every term's operator is a Several, the matrix has a block for each target. Neighbours that have the same
    block share its factor."""

    cdef tuple systems
    cdef PyObject** blocks
    cdef intp k, n
    cdef intp* owners  # of the factor that each target uses

    def __cinit__(self, System whole, intp k, Workspace work):
        cdef System system
        cdef Gram term
        cdef Operator A
        cdef intp t
        cdef list systems = []
        self.k, self.n, self.owners = k, whole.n // k, self.memory.indices(k)
        for t in range(k):
            terms = []
            for term in whole.terms:
                A = (<Several>term.A).inner
                terms.append(new_gram(A, term.weights + t * A.m, term.centred))
            system = System.__new__(System)
            system.define(self.n, tuple(terms))
            systems.append(system)
        self.systems = tuple(systems)
        self.blocks, system = PySequence_Fast_ITEMS(self.systems), self.systems[0]
        system.choose_route(work)
        self.is_direct, self.effort = system.factorisation.is_direct, k * system.factorisation.effort

    cdef bint factor(self, const double* diagonal, Workspace work) except -1 nogil:
        cdef bint is_accurate = True
        cdef intp j, t
        for t in range(self.k):
            for j in range(self.n):
                (<System>self.blocks[t]).diagonal[j] = diagonal[j * self.k + t]
            if t and are_alike(<System>self.blocks[t], <System>self.blocks[t - 1]):
                self.owners[t] = self.owners[t - 1]
            else:
                self.owners[t] = t
                (<System>self.blocks[t]).factor(work)
                is_accurate &= (<System>self.blocks[t]).is_accurate
        return is_accurate

    cdef int solve(self, double* x, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* given = work.doubles(self.k * self.n)
        cdef double* found = work.doubles(self.k * self.n)
        cdef intp t
        transpose_dense(x, self.n, self.k, given)
        for t in range(self.k):
            (<System>self.blocks[self.owners[t]]).precondition(given + t * self.n, found + t * self.n, work)
        transpose_dense(found, self.k, self.n, x)
        work.release(mark)
        return 0


cdef bint are_alike(System first, System second) noexcept nogil:
    cdef intp i
    for i in range(first.count):
        if memcmp((<Gram>first.items[i]).weights, (<Gram>second.items[i]).weights,
                  (<Gram>first.items[i]).A.m * sizeof(double)):
            return False
    return not memcmp(first.diagonal, second.diagonal, first.n * sizeof(double))


cdef intp count_blocks(System system) except -1:
    """The targets, if ByTarget applies; else 0."""
    cdef intp k = (<Gram>system.items[0]).A.targets if system.count else 0
    cdef double entries = 0
    cdef Gram term
    for term in system.terms:
        if not (term.A.targets == k and is_several_stored(term.A)):
            return 0
        entries += min(term.A.cost, <double>term.A.n * term.A.n / k)
    return k if entries <= MOST_BLOCK_ENTRIES else 0
