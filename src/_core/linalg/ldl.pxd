# To solve with K = [[H, B.T], [B, -G]], H and G positive definite:
#     ldl = new_ldl(analyse(size, &off_diagonal, work), rows of H)
#     ldl.factor(diagonal, work); ldl.solve(x, work)

cimport cython

from fastprox._core.operators.linear cimport Operator
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


# matrix[rows[k], columns[k]] = values[k]
cdef struct Triplets:
    intp count
    int* rows
    int* columns
    double* values

# Neighbouring columns of L, stored as one dense block.
cdef struct Panel:
    int first, width  # its columns
    int height
    int* rows         # ascending, beginning with its own columns
    intp offset       # of its column-major block among the factor's values


@cython.final
cdef class Pattern:
    """Immutable, so threads may share it."""
    cdef Workspace memory
    cdef int size, n_panels, max_height
    cdef intp n_values
    cdef double effort  # about the multiplications in a factorisation
    cdef int* order     # order[k] is eliminated k-th
    cdef int* rank      # the inverse of order
    cdef int* panel_of  # by column of L
    cdef Panel* panels
    cdef int n_thin     # the first panels are short single columns,
    cdef int* targets   # and these are the offsets of the entries that they update, in turn
    cdef intp n_entries
    cdef double* entries  # off the diagonal
    cdef intp* offsets    # of each among the factor's values


cdef class Factorisation:
    """Of a symmetric matrix whose diagonal may change. One thread factors it, and then any number may solve.

    This base holds no factor and solves as the identity would, which leaves all the work to an iterative method.
    """
    cdef Workspace memory
    cdef bint is_direct  # it holds a factor, or is about to
    cdef double effort   # about the multiplications in `factor`

    cdef bint factor(self, const double* diagonal, Workspace work) except -1 nogil
    cdef int solve(self, double* x, Workspace work) except -1 nogil


cdef Pattern analyse(int size, const Triplets* entries, Workspace work, double max_fill=*)
cdef Factorisation new_ldl(Pattern pattern, int n_positive, bint wide=*)
cdef int reserve_triplets(Triplets* entries, intp capacity, Workspace work) except -1 nogil
cdef int list_entries(Operator A, Triplets* entries, Workspace work) except -1
cdef void split_symmetric(Triplets* entries, double* diagonal) noexcept nogil


cdef inline void add_triplet(Triplets* entries, intp row, intp column, double value) noexcept nogil:
    if value != 0:
        entries.rows[entries.count], entries.columns[entries.count], entries.values[entries.count] = row, column, value
        entries.count += 1


cdef inline double fill_limit(const Triplets* entries) noexcept nogil:
    """For a matrix that only a factor solves well. Beyond this, one factorisation outlasts thousands of products."""
    return max(2e7, 100.0 * entries.count)


cdef inline int* zero_ints(intp count, Workspace work) except NULL nogil:
    return <int*>work.zeros(count // 2 + 1)


cdef inline int poll_entry(intp k, Workspace work) except -1 nogil:
    """For a loop over entries, whose turns cost less than a poll."""
    return 0 if k & 255 else work.poll(256 * 200)
