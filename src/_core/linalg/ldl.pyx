"""The L D L.T factorisation of a sparse quasi-definite matrix, which exists in every order (Vanderbei 1995)."""

cimport cython
from cython.operator cimport postincrement
from libc.math cimport fma, sqrt
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from fastprox._core.kernels.blas cimport matmul
from fastprox._core.kernels.simd cimport clear, copy, simd
from fastprox._core.kernels.table cimport Lines
from fastprox._core.operators.linear cimport Dense, Identity, Sparse, as_operator
from fastprox._core.runtime.inputs cimport FINITE, Parameter, new_array, vector
from fastprox._core.runtime.workspace cimport new_workspace

include "ldl/order.pxi"
include "ldl/thin.pxi"
include "ldl/pattern.pxi"
include "ldl/factor.pxi"
include "ldl/wide.pxi"


cdef int reserve_triplets(Triplets* entries, intp capacity, Workspace work) except -1 nogil:
    """An empty list on the scratch stack."""
    entries.count, entries.values = 0, work.doubles(capacity)
    entries.rows, entries.columns = <int*>work.doubles(capacity // 2 + 1), <int*>work.doubles(capacity // 2 + 1)
    return 0


cdef int list_entries(Operator A, Triplets* entries, Workspace work) except -1:
    """The non-zeros of a stored matrix or the identity, line by line, on the scratch stack."""
    cdef bint is_sparse = isinstance(A, Sparse), is_identity = isinstance(A, Identity)
    cdef intp i, k, n_lines = A.n if A.by_columns else A.m, length = A.m if A.by_columns else A.n
    cdef double* line = work.doubles(length)
    cdef double one = 1
    reserve_triplets(entries, (<Sparse>A).starts[n_lines] if is_sparse else A.n if is_identity else A.m * A.n, work)
    for i in range(n_lines):
        if is_sparse:
            for k in range((<Sparse>A).starts[i], (<Sparse>A).starts[i + 1]):
                add_triplet(entries, i, (<Sparse>A).indices[k], (<Sparse>A).value(i, k))
                poll_entry(k, work)
        elif is_identity:
            add_triplet(entries, i, i, 1)
        else:
            clear(line, length)
            (<Dense?>A).combine(i, 1, &one, line, work)
            for k in range(length):
                add_triplet(entries, i, k, line[k])
            work.poll(length)
    if A.by_columns:
        entries.rows, entries.columns = entries.columns, entries.rows
    return 0


cdef void split_symmetric(Triplets* entries, double* diagonal) noexcept nogil:
    """Move the diagonal entries to `diagonal`, and keep only those above it."""
    cdef intp k, count = entries.count
    entries.count = 0
    for k in range(count):
        if entries.rows[k] == entries.columns[k]:
            diagonal[entries.rows[k]] = entries.values[k]
        elif entries.rows[k] < entries.columns[k]:
            add_triplet(entries, entries.rows[k], entries.columns[k], entries.values[k])


def solve(matrix, int n_positive, b, bint wide=False):
    """np.linalg.solve(matrix, b) for a quasi-definite matrix, and how many numbers its factor holds; for tests."""
    cdef Workspace work = new_workspace(False)
    cdef Operator K = as_operator(matrix, "matrix")
    cdef Parameter rhs = vector(b, "b", K.n, FINITE)
    cdef double* diagonal = work.zeros(K.n)
    cdef double* x = work.doubles(K.n)
    cdef Triplets entries
    list_entries(K, &entries, work)
    split_symmetric(&entries, diagonal)
    cdef Pattern pattern = analyse(K.n, &entries, work)
    cdef Factorisation ldl = new_ldl(pattern, n_positive, wide)
    if not ldl.factor(diagonal, work):
        raise ValueError("matrix is not quasi-definite")
    copy(rhs.entries.data, x, K.n)
    ldl.solve(x, work)
    return new_array(x, K.n, None, False), pattern.n_values
