cimport cython
cimport numpy as cnp
from libc.stdint cimport uint64_t

from fastprox._core.kernels.table cimport Lines
from fastprox._core.runtime.types cimport intp, real
from fastprox._core.runtime.workspace cimport Workspace


# Called between two fused products, when entries first .. first + count of the first product are ready.
ctypedef int (*Relay)(void* context, intp first, intp count) except -1 nogil

# Sparse lines in double: line i is at starts[i] .. starts[i + 1].
cdef struct Compressed:
    intp* starts
    int* indices
    double* values
    intp count


cdef class Operator:
    """An m by n linear map. No output may overlap an input."""
    cdef intp m, n
    cdef int precision
    cdef object source    # what a function's attribute and pickle hold
    cdef double cost      # about the multiplications in one product
    cdef bint calls_python
    cdef bint by_columns  # the adjoint is the product to do first, when two are fused
    cdef intp targets     # of a Several; 0 for any other

    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil
    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil
    cdef int there_and_back(self, bint adjoint_first, const double* x, double* image, Relay relay, void* context,
                            bint in_blocks, const double* weights, double* total, Workspace work) except -1 nogil
    cdef double offset(self, const double* x) noexcept nogil
    cdef Operator recurrent(self)
    cdef bint begin(self, bint may_round) noexcept nogil


@cython.final
cdef class Identity(Operator):
    pass


@cython.final
cdef class Product(Operator):
    cdef Operator left, right


@cython.final
cdef class Several(Operator):
    cdef Operator inner
    cdef bint is_stored  # inner is


cdef class Stored(Operator):
    """A matrix whose entries are at hand, as lines: its columns if by_columns, else its rows."""
    cdef double* column_scales  # 1 / each column's norm; a column of zeros takes the longest one's
    cdef double* column_squares
    cdef double* shift  # subtracted from each column, or NULL
    cdef object squares_array, shift_array
    cdef intp entry_bytes  # or 0, unless `dots`, `combine` and `sweep` use no workspace, so that threads may share them

    cdef int dots(self, intp first, intp count, const double* x, double* out, Workspace work) except -1 nogil
    cdef int combine(self, intp first, intp count, const double* weights, double* total, Workspace work) except -1 nogil
    cdef int sweep(self, intp first, intp count, const double* x, double* out, const double* weights, double* total,
                   Workspace work) except -1 nogil
    cdef int gram(self, const intp* columns, intp start, intp count, const double* weights, double* out, intp stride,
                  Workspace work) except -1 nogil
    cdef int add_squares(self, double* out, Workspace work) except -1 nogil
    cdef int measure(self, str name) except -1
    cdef Stored twin(self)
    cdef Stored centred(self)


@cython.final
cdef class Dense(Stored):
    cdef Lines lines

    cdef double* read_line(self, intp i, intp first, intp count, double* out) noexcept nogil
    cdef void pack(self, const intp* columns, intp count, intp first_row, intp rows, double* out,
                   intp stride) noexcept nogil


@cython.final
cdef class Loan:
    cdef object indices, starts  # the operator's own
    cdef object matrix           # the user's, whose values are read in place; None if they were copied
    cdef str name
    cdef cnp.ndarray lent_indices, lent_starts  # the user's, as the matrix then held them
    cdef uint64_t first_mark, first_count

    cdef bint fits(self, object matrix) except -1
    cdef uint64_t mark(self) noexcept nogil
    cdef uint64_t count(self) noexcept nogil
    cdef int confirm(self, Workspace work) except -1 nogil


@cython.final
cdef class Sparse(Stored):
    cdef Loan loan
    cdef const intp* starts
    cdef const int* indices
    cdef const void* values
    cdef bint single
    cdef tuple arrays

    cdef int pack(self, const intp* columns, intp count, Compressed* out, Workspace work) except -1 nogil

    cdef inline double value(self, intp line, intp k) noexcept nogil:
        """Stored entry k, which is in that line."""
        cdef double stored = (<const float*>self.values)[k] if self.single else (<const double*>self.values)[k]
        return stored - self.shift[line if self.by_columns else self.indices[k]] if self.shift else stored


cdef Operator as_operator(object A, str name)
cdef Identity identity(intp n)
cdef int transpose(const Compressed* lines, intp length, Compressed* out, Workspace work) except -1 nogil
cdef void transpose_dense(const double* x, intp rows, intp columns, double* out) noexcept nogil
cdef void add_outer_products(const Compressed* rows, const double* weights, intp start, double* out,
                             intp stride) noexcept nogil
cdef void mirror(double* matrix, intp start, intp count, intp stride) noexcept nogil
cdef int read_answer(object answer, str name, double* out, intp n) except -1


cdef inline double line_dot(const int* indices, const real* values, intp count, const double* x) noexcept nogil:
    """Of a sparse line with x. Four sums hide the latency of each addition."""
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef intp k = 0
    while k + 4 <= count:
        a += values[k] * x[indices[k]]
        b += values[k + 1] * x[indices[k + 1]]
        c += values[k + 2] * x[indices[k + 2]]
        d += values[k + 3] * x[indices[k + 3]]
        k += 4
    while k < count:
        a += values[k] * x[indices[k]]
        k += 1
    return (a + b) + (c + d)


cdef inline bint is_several_stored(Operator A) noexcept nogil:
    return A.targets and (<Several>A).is_stored
