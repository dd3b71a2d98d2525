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


cdef inline bint is_plain(object array, int kind) noexcept:
    return (cnp.PyArray_CheckExact(array) and cnp.PyArray_NDIM(array) == 1 and cnp.PyArray_TYPE(array) == kind
            and cnp.PyArray_ISCARRAY_RO(array))


cdef object plain_view(object matrix):
    """`to_compressed` for a matrix as SciPy usually leaves it, at a tenth of the cost; None for any other."""
    if matrix.format not in ("csr", "csc"):
        return None
    data, indices, indptr, shape = matrix.data, matrix.indices, matrix.indptr, matrix.shape
    if not (len(shape) == 2 and is_plain(indices, cnp.NPY_INT) and is_plain(indptr, cnp.NPY_INT)
            and (is_plain(data, cnp.NPY_FLOAT64) or is_plain(data, cnp.NPY_FLOAT32))
            and 0 <= shape[0] < INT_MAX and 0 <= shape[1] < INT_MAX):
        return None
    cdef const int* starts = <int*>cnp.PyArray_DATA(indptr)
    cdef intp i, lines = shape[matrix.format == "csc"]
    if len(indptr) != lines + 1 or starts[0] or not starts[lines] == len(indices) == len(data):
        return None
    for i in range(lines):
        if starts[i + 1] < starts[i]:
            return None
    view = object.__new__(type(matrix))
    cdef dict fields = view.__dict__
    fields.update(matrix.__dict__)
    fields.pop("_has_sorted_indices", None)
    fields.pop("_has_canonical_format", None)
    view.data = data.view()
    cnp.PyArray_CLEARFLAGS(view.data, cnp.NPY_ARRAY_WRITEABLE)
    return view


cdef object borrow(object matrix, str name):
    """`matrix` as CSR or CSC, with a pattern that cannot change."""
    view = plain_view(matrix)
    cdef bint is_lent = view is not None
    if not is_lent:
        view = to_compressed(matrix, name)
    cdef Loan loan = loan_of(view.indices)
    if loan is not None:  # it has come from a function
        loan.check_pattern()
        if loan_of(view.indptr) is loan and view.indices.flags.c_contiguous and view.indptr.flags.c_contiguous:
            return view
    cdef bint is_given = matrix.format == view.format
    if is_given and not is_lent:
        is_lent = np.may_share_memory(view.data, matrix.data)
        if is_lent and not (matrix.indices.flags.c_contiguous and matrix.indptr.flags.c_contiguous):
            view.data, is_lent = read_only(view.data.copy()), False
    loan = Loan.__new__(Loan)
    cdef int width = cnp.NPY_INT32 if len(view.indices) <= INT_MAX else cnp.NPY_INT64
    cdef int flags = cnp.NPY_ARRAY_CARRAY_RO | cnp.NPY_ARRAY_FORCECAST | (cnp.NPY_ARRAY_ENSURECOPY if is_given else 0)
    loan.indices = cnp.PyArray_FROM_OTF(view.indices, width, flags)
    loan.starts = cnp.PyArray_FROM_OTF(view.indptr, width, flags)
    if is_lent:
        loan.name, loan.matrix, loan.lent_indices, loan.lent_starts = name, matrix, matrix.indices, matrix.indptr
        loan.first_mark, loan.first_count = loan.mark(), loan.count()
    view.indices, view.indptr = held_by(loan, loan.indices), held_by(loan, loan.starts)
    return view
