# A sparse operator owns its pattern, so no edit of the user's matrix can send a product out of bounds. It only borrows
# the values, which SciPy moves when it changes a pattern in place. So each call first makes sure that none has changed.

cdef extern from "Python.h":
    Py_ssize_t Py_REFCNT(PyObject*) nogil


@cython.final
cdef class Loan:
    """It is the base of the operator's own indices, so it goes wherever a function's matrix does."""

    def check_pattern(self):
        if self.matrix is not None and not (self.mark() == self.first_mark and self.fits(self.matrix)):
            raise ValueError(f"{self.name} is read in place, and its sparse pattern has changed since the function was "
                             f"built; build the function again, or give it {self.name}.copy()")

    cdef bint fits(self, object matrix) except -1:
        if matrix.indices is self.lent_indices and matrix.indptr is self.lent_starts:
            return True
        return (np.array_equal(matrix.indptr, self.starts)
                and np.array_equal(matrix.indices[:len(self.indices)], self.indices))

    cdef uint64_t mark(self) noexcept nogil:
        return checksum(self.lent_starts) + 3 * checksum(self.lent_indices)

    cdef uint64_t count(self) noexcept nogil:
        """The bytes of the last start, whatever its type."""
        cdef uint64_t last = 0
        cdef size_t width = cnp.PyArray_ITEMSIZE(self.lent_starts)
        memcpy(&last, cnp.PyArray_BYTES(self.lent_starts) + (cnp.PyArray_DIM(self.lent_starts, 0) - 1) * width, width)
        return last

    cdef int confirm(self, Workspace work) except -1 nogil:
        """In full once per call, which reads a third as much as a product. After that, only the count of entries."""
        if self.matrix is None:
            return 0
        cdef double* confirmed = work.slot(<void*>self, 1).numbers
        if confirmed[0] and self.count() == self.first_count:
            return 0
        # To insert entries SciPy makes new arrays, which leaves the old ones to this object alone.
        if (Py_REFCNT(<PyObject*>self.lent_indices) == 1 or Py_REFCNT(<PyObject*>self.lent_starts) == 1
                or self.mark() != self.first_mark):
            with gil:
                self.check_pattern()
        confirmed[0] = True
        return 0


cdef inline uint64_t checksum(cnp.ndarray array) noexcept nogil:
    return simd.checksum(cnp.PyArray_BYTES(array), cnp.PyArray_DIM(array, 0) * cnp.PyArray_ITEMSIZE(array))


cdef Loan loan_of(cnp.ndarray array):
    cdef object holder = array
    while cnp.PyArray_Check(holder):
        holder = holder.base
    return <Loan>holder if isinstance(holder, Loan) else None


cdef cnp.ndarray held_by(Loan loan, cnp.ndarray array):
    """A view that can never be made writeable."""
    cdef cnp.ndarray view = cnp.PyArray_SimpleNewFromData(1, array.shape, cnp.PyArray_TYPE(array), array.data)
    cnp.PyArray_CLEARFLAGS(view, cnp.NPY_ARRAY_WRITEABLE)
    cnp.set_array_base(view, loan)
    return view


cdef object borrow(object matrix, str name):
    """`matrix` as CSR or CSC, with a pattern that cannot change."""
    view = to_compressed(matrix, name)
    cdef Loan loan = loan_of(view.indices)
    if loan is not None:  # it has come from a function
        loan.check_pattern()
        if loan_of(view.indptr) is loan and view.indices.flags.c_contiguous and view.indptr.flags.c_contiguous:
            return view
    cdef bint is_given = matrix.format == view.format
    cdef bint is_lent = is_given and np.may_share_memory(view.data, matrix.data)
    if is_lent and not (matrix.indices.flags.c_contiguous and matrix.indptr.flags.c_contiguous):
        view.data, is_lent = read_only(view.data.copy()), False
    loan = Loan.__new__(Loan)
    width = np.int32 if len(view.indices) < 2**31 else np.int64
    loan.indices, loan.starts = view.indices.astype(width, copy=is_given), view.indptr.astype(width, copy=is_given)
    if is_lent:
        loan.name, loan.matrix, loan.lent_indices, loan.lent_starts = name, matrix, matrix.indices, matrix.indptr
        loan.first_mark, loan.first_count = loan.mark(), loan.count()
    view.indices, view.indptr = held_by(loan, loan.indices), held_by(loan, loan.starts)
    return view
