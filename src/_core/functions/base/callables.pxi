ctypedef double (*ToNumber)(double* x, intp n, void* data) noexcept nogil
ctypedef void (*ToArray)(double* x, double* out, intp n, void* data) noexcept nogil
ctypedef void (*ToProx)(double* x, double step, double* out, intp n, void* data) noexcept nogil

cdef const double UNKNOWN_COST = 1e6  # enough to have the next poll read the clock


@cython.final
cdef class UserCall:
    """One callable of a Custom, in Python or compiled. Either gets a copy of the point, which it may overwrite."""

    cdef object given
    cdef str name
    cdef void* address  # NULL for a Python callable
    cdef void* data

    def __cinit__(self, given, str name):
        self.given, self.name = given, name
        capsule = None if type(given) is FunctionType else capsule_of(given, name)
        if capsule is not None:
            self.address = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
            self.data = PyCapsule_GetContext(capsule)

    cdef double number(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double answer = NAN
        work.effort += UNKNOWN_COST
        if self.address:
            answer = (<ToNumber>self.address)(scratch_copy(x, n, work), n, self.data)
            work.release(mark)
        else:
            with gil:
                read_answer(self.given(argument(x, n, work)), self.name, &answer, 1)
        return answer

    cdef int array(self, const double* x, const double* step, double* out, intp n, Workspace work) except -1 nogil:
        """step is NULL, but for a prox. out may be x."""
        work.effort += UNKNOWN_COST
        if not self.address:
            with gil:
                point = argument(x, n, work)
                return read_point(self.given(point, step[0]) if step else self.given(point), self.name, out, n, work)
        cdef size_t mark = work.used
        cdef double* own = scratch_copy(x, n, work)
        fill(out, NAN, n)  # so that an entry which is not written shows
        if step:
            (<ToProx>self.address)(own, step[0], out, n, self.data)
        else:
            (<ToArray>self.address)(own, out, n, self.data)
        work.release(mark)
        return 0


cdef inline double* scratch_copy(const double* x, intp n, Workspace work) except NULL nogil:
    cdef double* own = work.doubles(n)
    copy(x, own, n)
    return own


cdef object argument(const double* x, intp n, Workspace work):
    return new_array(x, n, <tuple>work.view.shape if work.view.shape else None, work.single)


cdef int read_point(object answer, str name, double* out, intp n, Workspace work) except -1:
    if work.view.shape and answer is not None:
        answer = real_array(answer, f"the result of {name}")
        common_shape(shape_of(answer), <tuple>work.view.shape, f"the result of {name} and its argument")
    return read_answer(answer, name, out, n)
