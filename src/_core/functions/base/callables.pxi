ctypedef double (*ToNumber)(double* x, intp n, void* data) noexcept nogil
ctypedef void (*ToArray)(double* x, double* out, intp n, void* data) noexcept nogil
ctypedef void (*ToProx)(double* x, double step, double* out, intp n, void* data) noexcept nogil

cdef const double COMPILED_COST = 200  # for each entry: high, but a tiny prox must not read the clock each time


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
        if not self.address:
            return self.python_number(x, n, work)
        cdef size_t mark = work.used
        cdef double answer = (<ToNumber>self.address)(compiled_argument(x, n, work), n, self.data)
        work.release(mark)
        return answer

    cdef int array(self, const double* x, const double* step, double* out, intp n, Workspace work) except -1 nogil:
        """step is NULL, but for a prox. out may be x."""
        if not self.address:
            return self.python_array(x, step, out, n, work)
        cdef size_t mark = work.used
        cdef double* own = compiled_argument(x, n, work)
        fill(out, NAN, n)  # so that an entry which is not written shows
        if step:
            (<ToProx>self.address)(own, step[0], out, n, self.data)
        else:
            (<ToArray>self.address)(own, out, n, self.data)
        work.release(mark)
        return 0

    # These stand apart because a function with Python variables takes the GIL whenever it returns.

    cdef double python_number(self, const double* x, intp n, Workspace work) except? -1 with gil:
        cdef double answer = NAN
        read_answer(self.given(argument(x, n, work)), self.name, &answer, 1)
        return answer

    cdef int python_array(self, const double* x, const double* step, double* out, intp n,
                          Workspace work) except -1 with gil:
        point = argument(x, n, work)
        return read_point(self.given(point, step[0]) if step else self.given(point), self.name, out, n, work)


cdef inline double* compiled_argument(const double* x, intp n, Workspace work) except NULL nogil:
    cdef double* own = work.doubles(n)
    work.effort += COMPILED_COST * (n + 1)
    copy(x, own, n)
    return own


cdef object argument(const double* x, intp n, Workspace work):
    work.effort += PYTHON_COST
    return new_array(x, n, <tuple>work.view.shape if work.view.shape else None, work.single)


cdef int read_point(object answer, str name, double* out, intp n, Workspace work) except -1:
    if work.view.shape and answer is not None:
        answer = real_array(answer, f"the result of {name}")
        common_shape(shape_of(answer), <tuple>work.view.shape, f"the result of {name} and its argument")
    return read_answer(answer, name, out, n)
