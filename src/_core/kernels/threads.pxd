# One part of a job. It may run on any thread, so it cannot raise, take the GIL or use a Workspace.
ctypedef void (*Task)(void* context, int part) noexcept nogil


cdef int count_parts(double most) noexcept nogil
cdef void run_parts(Task task, void* context, int parts) noexcept nogil
