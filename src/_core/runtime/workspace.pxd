cimport cython
from cpython.ref cimport PyObject

from fastprox._core.runtime.types cimport intp


cdef enum:
    LONG_RUN = 1 << 16  # entries: a pass over so many dwarfs a poll

cdef struct Block:
    Block* below
    char* data
    size_t base, size  # it serves the marks from base to base + size

cdef struct Slot:
    Slot* next
    void* owner
    intp count
    double* numbers
    PyObject* kept

cdef struct View:
    PyObject* shape     # a borrowed tuple; NULL for a vector
    intp rows, columns  # of a matrix, else -1


@cython.final
cdef class Workspace:
    cdef bint single          # the result is float32, and Python callables are given float32
    cdef double eps           # the rounding unit of the result
    cdef View view            # of the point; a function that passes on other points swaps it for the call
    cdef tuple shape          # keeps the first view's tuple alive
    cdef intp first           # where in its point an entrywise function's slice begins
    cdef double deadline      # on the monotonic clock
    cdef int* cancelled       # set by another thread to end this one's work; may be NULL
    cdef bint expired         # the deadline has passed
    cdef const char* shortfall  # why an iterative prox missed its tolerance, else NULL
    cdef bint is_exact        # a prox's derivative must not be taken by differences
    cdef size_t used          # the scratch stack's height
    cdef Block* block
    cdef Block* spare
    cdef Slot* slots
    cdef double effort, last_signals

    cdef int set_shape(self, tuple shape) except -1
    cdef double* doubles(self, intp count) except NULL nogil
    cdef double* zeros(self, intp count) except NULL nogil
    cdef intp* indices(self, intp count) except NULL nogil
    cdef intp* arange(self, intp count) except NULL nogil
    cdef void release(self, size_t mark) noexcept nogil
    cdef Slot* slot(self, void* owner, intp count) except NULL nogil
    cdef int keep(self, Slot* slot, object value) except -1
    cdef void forget(self) noexcept nogil
    cdef int poll(self, double effort) except -1 nogil

    cdef inline int tick(self, intp i) except -1 nogil:
        """`poll`, for turn i of a loop whose turns are too short to poll in each."""
        return self.poll(4.0 * LONG_RUN) if i % LONG_RUN == LONG_RUN - 1 else 0


cdef Block* take_block(size_t size) except NULL nogil
cdef void free_blocks(Block* block) noexcept nogil
cdef View view_of(tuple shape)
cdef Workspace new_workspace(bint single)
cdef int fail(const char* message) except -1 nogil
