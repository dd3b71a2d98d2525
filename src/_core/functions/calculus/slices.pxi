@cython.final
cdef class Slices:
    """Where the slices along some axes lie in a point of one shape: entry j of slice i is at starts[i] + offsets[j]."""

    cdef tuple whole, shape  # of the point, and of a slice
    cdef View view           # of a slice
    cdef intp count, size
    cdef const intp* starts
    cdef const intp* offsets
    cdef bint are_runs       # each is contiguous, so it is read and written in place
    cdef tuple storage
    cdef PyObject* key       # the shape in the view that they were made for
    cdef Slices earlier      # those of another view in the same workspace

    def __cinit__(self, axis, tuple whole):
        starts, offsets = self.storage = slice_places(axis, whole)
        self.whole, self.shape, self.count, self.size = whole, offsets.shape, starts.size, offsets.size
        self.view = view_of(self.shape)
        self.starts, self.offsets = <intp*>cnp.PyArray_DATA(starts), <intp*>cnp.PyArray_DATA(offsets)
        self.are_runs = all([self.offsets[j] == j for j in range(self.size)])

    cdef object places(self):
        """A row for each slice."""
        return self.storage[0][:, None] + self.storage[1].ravel()

    cdef object spread(self, values):
        """An array like the point, from values that broadcast against `places`."""
        array = np.empty(self.count * self.size, np.result_type(values))
        array[self.places()] = values
        return array.reshape(self.whole)

    cdef inline const double* read(self, const double* x, intp i, double* buffer) noexcept nogil:
        cdef intp j
        if not x or self.are_runs:
            return x + self.starts[i] if x else NULL
        for j in range(self.size):
            buffer[j] = x[self.starts[i] + self.offsets[j]]
        return buffer

    cdef inline void write(self, const double* buffer, intp i, double* out) noexcept nogil:
        cdef intp j
        for j in range(0 if not out or self.are_runs else self.size):
            out[self.starts[i] + self.offsets[j]] = buffer[j]


cdef PyObject* slices_in_view(void* owner, object axis, intp n, Workspace work) except NULL nogil:
    """The Slices of the point that the workspace describes, made once for each view."""
    cdef Slot* slot = work.slot(owner, 0)
    cdef PyObject* found = slot.kept
    while found and found != <PyObject*>None:
        if (<Slices>found).count * (<Slices>found).size == n and (<Slices>found).key == work.view.shape:
            return found
        found = <PyObject*>(<Slices>found).earlier
    with gil:
        whole = <tuple>work.view.shape if work.view.shape else (n,)
        if prod(whole) != n:
            raise ValueError(f"along needs the shape of its point, but {n} entries do not have the shape {whole}")
        slices = Slices(axis, whole)
        (<Slices>slices).key, (<Slices>slices).earlier = work.view.shape, <Slices>slot.kept if slot.kept else None
        work.keep(slot, slices)
    return slot.kept
