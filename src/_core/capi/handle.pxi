# What all handles share: their lifetime, and the turning of an exception into a code.

cdef extern from "Python.h":
    void* PyGILState_GetThisThreadState() nogil

# Returns a code that is not negative, or raises.
ctypedef int (*Task)(void* handle, void* call) except -1 nogil
# The same, but calling it does not take the GIL to look for an exception.
ctypedef int (*UncheckedTask)(void* handle, void* call) noexcept nogil


cdef class Handle:
    cdef object error
    cdef bint is_spoiled  # an exception left its state halfway

    cdef void* hand_over(self) noexcept:
        Py_INCREF(self)
        return <void*>self

    cdef int catch(self) noexcept:
        """Keep the pending exception, and return its code."""
        self.is_spoiled = True
        try:
            propagate()
        except BaseException as error:
            self.error = error
        if isinstance(self.error, ValueError):
            return INVALID_ARGUMENT
        if isinstance(self.error, MemoryError):
            return NO_MEMORY
        return INTERRUPTED if isinstance(self.error, KeyboardInterrupt) else FAILED

    cdef int throw(self) except -1:
        error, self.error = self.error, None
        if error is not None:
            raise error
        return 0


cdef int propagate() except -1:
    return -1


cdef inline int guarded(Task task, void* handle, void* call) noexcept nogil:
    if not PyGILState_GetThisThreadState():
        return with_thread_state(task, handle, call)
    cdef int code = (<UncheckedTask>task)(handle, call)
    return code if code >= 0 else caught(handle)


cdef int with_thread_state(Task task, void* handle, void* call) noexcept with gil:
    """An exception lives in its thread's state, which a thread that Python did not start must be lent."""
    with nogil:
        return guarded(task, handle, call)


cdef int caught(void* handle) noexcept with gil:
    return (<Handle>handle).catch()


cdef void drop(void* handle) noexcept with gil:
    if handle:
        Py_DECREF(<object>handle)
