"""How many threads a product may take: as many as the user has left to BLAS, whose count is read and held here."""

import ctypes
import os

from numpy.linalg import _umath_linalg
from scipy.linalg import cython_blas

cimport cython


cdef extern from "team.h" nogil:
    enum: MOST_PARTS
    bint run_on_team(Task task, void* context, int parts)
    void prepare_team()

cdef struct Library:
    int (*get)() noexcept nogil
    void (*set)(int) noexcept nogil
    int before  # its count, while it is held to one thread; else 0

CONTROLS = [
    (f"{prefix}openblas_get_num_threads{suffix}", f"{prefix}openblas_set_num_threads{suffix}")
    for prefix in ("scipy_", "") for suffix in ("", "64_")
] + [("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"), ("flexiblas_get_num_threads", "flexiblas_set_num_threads")]


cdef Library library_of(object module):
    """The BLAS that an extension module links to; blank if it is none that we know. threadpoolctl would need the GIL
    for each reading."""
    cdef Library library = Library(NULL, NULL, 0)
    linked = ctypes.CDLL(module.__file__)
    for names in CONTROLS:
        if all([hasattr(linked, name) for name in names]):
            getter, setter = [ctypes.cast(linked[name], ctypes.c_void_p).value for name in names]
            library.get = <int (*)() noexcept nogil><size_t>getter
            library.set = <void (*)(int) noexcept nogil><size_t>setter
            break
    return library


cdef Library libraries[2]  # SciPy's, which the core calls, and NumPy's, which may be the same
libraries[0], libraries[1] = library_of(cython_blas), library_of(_umath_linalg)
cdef int holds = 0, holds_with_workers = 0
cdef size_t forks = 0
cdef object guard = object()  # of the holds and the libraries' counts, where there is no GIL


cdef int count_parts(double most) noexcept nogil:
    """Into which to cut a job that would repay so many. The cut decides the rounding, so a hold does not change it."""
    if most < 2 or not libraries[0].get:
        return 1
    cdef int before = libraries[0].before, now = libraries[0].get()  # a hold may begin or end between any two readings
    return <int>min(most, <double>min(max(1, before, now, libraries[0].before), <int>MOST_PARTS))


cdef void run_parts(Task task, void* context, int parts) noexcept nogil:
    """At once, unless the cores are taken by workers or by another thread's product."""
    cdef int part
    if parts == 1 or holds_with_workers or not run_on_team(task, context, parts):
        for part in range(parts):
            task(context, part)


cdef void release() noexcept:
    cdef int k
    for k in range(2):
        if libraries[k].before and libraries[k].get() == 1:  # else the user has chosen another count since
            libraries[k].set(libraries[k].before)
        libraries[k].before = 0


@cython.final
cdef class Hold:
    """While any is entered, BLAS has one thread. Neither method runs Python code, so nothing can interrupt it."""

    cdef bint has_workers
    cdef size_t forks

    def __cinit__(self, bint has_workers):
        self.has_workers = has_workers

    def __enter__(self):
        global holds, holds_with_workers
        cdef int k
        with cython.critical_section(guard):
            holds, holds_with_workers, self.forks = holds + 1, holds_with_workers + self.has_workers, forks
            for k in range(2):
                if libraries[k].get and libraries[k].get() > 1:
                    libraries[k].before = libraries[k].get()
                    libraries[k].set(1)

    def __exit__(self, kind, error, trace, /):
        global holds, holds_with_workers
        with cython.critical_section(guard):
            if self.forks == forks:
                holds, holds_with_workers = holds - 1, holds_with_workers - self.has_workers
                if not holds:
                    release()


def _after_fork():
    """The threads that would have ended their holds are not in the child."""
    global holds, holds_with_workers, forks
    holds, holds_with_workers, forks = 0, 0, forks + 1
    release()


prepare_team()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
