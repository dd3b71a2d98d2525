"""What one thread needs for one call: scratch memory, functions' warm starts, and the clock."""

from contextvars import ContextVar

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pythread cimport (
    NOWAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_release_lock, PyThread_type_lock,
)
from cpython.ref cimport Py_INCREF, Py_XDECREF
from cpython.time cimport monotonic
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset


cdef extern from *:
    const bint FASTPROX_CHECKS  # then each request is its own allocation, never reused, which a sanitizer can guard


cdef int fail(const char* message) except -1 nogil:
    with gil:
        raise ValueError(message.decode())


cdef int out_of_memory(double size) except -1 nogil:
    with gil:
        raise MemoryError(f"cannot allocate {size / 2**20:,.0f} MiB of workspace")


# Only the main thread hears Ctrl-C. Threads that share a job put their list of errors here, and stop once it has one.
shared_errors = ContextVar("shared_errors", default=())

cdef double SECONDS_PER_FLOP = 2e-9  # in a pass over fresh memory

checks = FASTPROX_CHECKS
cdef intp countdown = 0


def refuse_allocation(intp number):
    """For tests of a checked build: make that allocation from now fail, or none if 0. Returns the last count's rest."""
    global countdown
    rest, countdown = countdown, number
    return rest


cdef inline bint is_refused() noexcept nogil:
    global countdown
    if not (FASTPROX_CHECKS and countdown):
        return False
    countdown -= 1
    return countdown == 0


# Freed blocks wait here, because a run of small solves would otherwise spend a fifth of its time on page faults. No
# thread ever waits for the lock, so a fork cannot deadlock on it.
cdef enum:
    POOL_BYTES = 1 << 24
    POOL_BLOCKS = 64
cdef Block* pool = NULL
cdef PyThread_type_lock pool_lock = PyThread_allocate_lock()


cdef Block* new_block(size_t size) except NULL nogil:
    cdef Block* block = <Block*>malloc(sizeof(Block) + (0 if FASTPROX_CHECKS else size + 64))
    if not block or is_refused():
        free(block)
        out_of_memory(size)
    block.size = size
    block.data = <char*>malloc(size) if FASTPROX_CHECKS else <char*>(block + 1) + -<size_t>(block + 1) % 64
    if not block.data:
        free(block)
        out_of_memory(size)
    if FASTPROX_CHECKS:
        memset(block.data, 0xff, size)  # NaN, so that reading it before writing shows
    return block


cdef inline void free_block(Block* block) noexcept nogil:
    if FASTPROX_CHECKS:
        free(block.data)
    free(block)


cdef inline Block* unlink_fitting(Block** link, size_t size) noexcept nogil:
    while link[0] and not size <= link[0].size <= 2 * size:
        link = &link[0].below
    cdef Block* block = link[0]
    if block:
        link[0] = block.below
    return block


cdef Block* take_block(size_t size) except NULL nogil:
    """At least size bytes, aligned to a cache line, for `free_blocks` to take back."""
    cdef Block* block = NULL
    if pool_lock != NULL and PyThread_acquire_lock(pool_lock, NOWAIT_LOCK):
        block = unlink_fitting(&pool, size)
        PyThread_release_lock(pool_lock)
    if not block:
        block = new_block(size)
    block.below = NULL
    return block


cdef void free_blocks(Block* block) noexcept nogil:
    """The block and those below it."""
    global pool
    cdef Block* below
    cdef Block** link = &pool
    cdef size_t total = 0, count = 0
    if block != NULL and not FASTPROX_CHECKS and pool_lock != NULL and PyThread_acquire_lock(pool_lock, NOWAIT_LOCK):
        while block:
            below, block.below, pool = block.below, pool, block
            block = below
        while link[0]:  # keep the newest that fit
            below = link[0]
            if count < POOL_BLOCKS and total + below.size <= POOL_BYTES:
                link, total, count = &below.below, total + below.size, count + 1
            else:
                link[0], below.below, block = below.below, block, below
        PyThread_release_lock(pool_lock)
    while block:
        below = block.below
        free_block(block)
        block = below


def pooled_bytes():
    """For tests of leaks, with no solve running: what malloc has given the pool. Blocks past its cap do not count."""
    cdef Block* block = pool
    cdef size_t total = 0, count = 0
    while block and count < POOL_BLOCKS:
        total, count, block = total + sizeof(Block) + block.size + 64, count + 1, block.below
    return total


cdef Slot* new_slot(intp count) except NULL nogil:
    cdef Slot* slot = <Slot*>calloc(sizeof(Slot) // 8 + 1 + (0 if FASTPROX_CHECKS else count), 8)
    if not slot or is_refused():
        free(slot)
        out_of_memory(8.0 * count)
    slot.count, slot.numbers = count, <double*>calloc(count, 8) if FASTPROX_CHECKS else <double*>(slot + 1)
    if not slot.numbers:
        free(slot)
        out_of_memory(8.0 * count)
    return slot


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Workspace:
    """Scratch memory is a stack: note `used`, take what is needed, and `release` the mark.

    Its blocks are kept until the workspace dies, so a loop allocates only on its first turn, and an exception leaks
    nothing.
    """

    def __dealloc__(self):
        cdef Slot* slot
        free_blocks(self.block)
        free_blocks(self.spare)
        while self.slots:
            slot, self.slots = self.slots, self.slots.next
            Py_XDECREF(slot.kept)
            if FASTPROX_CHECKS:
                free(slot.numbers)
            free(slot)

    cdef int set_shape(self, tuple shape) except -1:
        self.shape, self.view = shape, view_of(shape)
        return 0

    cdef double* doubles(self, intp count) except NULL nogil:
        """Uninitialised, and aligned to a cache line. A long array foretells long passes, so asking for one polls."""
        if not 0 <= count < (<intp>1) << (8 * sizeof(intp) - 5):
            out_of_memory(8.0 * count)
        if count >= LONG_RUN:
            self.poll(4.0 * count)
        cdef size_t size = max(count * 8, 1) if FASTPROX_CHECKS else (count * 8 + 64) & ~(<size_t>63)
        cdef size_t capacity = size if FASTPROX_CHECKS else max(size, <size_t>32768)
        cdef Block* block = self.block
        if not block or self.used + size > block.base + block.size:
            block = unlink_fitting(&self.spare, capacity)
            if not block:
                block = take_block(capacity)
            block.below, block.base, self.block = self.block, self.used, block
        cdef char* memory = block.data + (self.used - block.base)
        self.used += size
        return <double*>memory

    cdef double* zeros(self, intp count) except NULL nogil:
        cdef double* memory = self.doubles(count)
        cdef intp first = 0
        while count - first > LONG_RUN:  # in pieces, since the first touch of fresh memory is slow
            memset(memory + first, 0, LONG_RUN * sizeof(double))
            first += LONG_RUN
            self.poll(4.0 * LONG_RUN)
        memset(memory + first, 0, (count - first) * sizeof(double))
        return memory

    cdef intp* indices(self, intp count) except NULL nogil:
        return <intp*>self.doubles(count)

    cdef intp* arange(self, intp count) except NULL nogil:
        cdef intp* places = self.indices(count)
        cdef intp i
        for i in range(count):
            places[i] = i
        return places

    cdef void release(self, size_t mark) noexcept nogil:
        cdef Block* block
        while self.block and self.block.base >= mark and (mark > 0 or self.block.below != NULL or FASTPROX_CHECKS):
            block, self.block = self.block, self.block.below
            if FASTPROX_CHECKS:
                free_block(block)
            else:
                block.below, self.spare = self.spare, block
        self.used = mark

    cdef Slot* slot(self, void* owner, intp count) except NULL nogil:
        """What `owner` carries from one of its calls to the next: count numbers, zero at first, and one object."""
        cdef Slot* slot = self.slots
        while slot and (slot.owner != owner or slot.count != count):
            slot = slot.next
        if not slot:
            slot = new_slot(count)
            slot.owner, slot.next, self.slots = owner, self.slots, slot
        return slot

    cdef int keep(self, Slot* slot, object value) except -1:
        Py_INCREF(value)
        Py_XDECREF(slot.kept)
        slot.kept = <PyObject*>value
        return 0

    cdef void forget(self) noexcept nogil:
        """Zero every slot's numbers, so that the next solve does not depend on this one."""
        cdef Slot* slot = self.slots
        while slot:
            memset(slot.numbers, 0, slot.count * sizeof(double))
            slot = slot.next
        self.shortfall = NULL

    cdef int poll(self, double effort) except -1 nogil:
        """Account for about `effort` flops. Raises on Ctrl-C, and returns 1 once the deadline has passed."""
        self.effort += effort + 200
        if self.effort < 2e5:
            return self.expired
        cdef double now = monotonic()
        if self.last_signals == 0:  # a first poll that follows little work need not take the GIL
            self.last_signals = now - self.effort * SECONDS_PER_FLOP
        self.effort = 0
        self.expired = now > self.deadline
        if self.cancelled and self.cancelled[0]:
            with gil:
                raise KeyboardInterrupt
        if now - self.last_signals > 0.05:
            self.last_signals = now
            with gil:
                PyErr_CheckSignals()
                if shared_errors.get():
                    raise KeyboardInterrupt
        return self.expired


cdef View view_of(tuple shape):
    if shape is None:
        return View(NULL, -1, -1)
    return View(<PyObject*>shape, shape[0], shape[1]) if len(shape) == 2 else View(<PyObject*>shape, -1, -1)


cdef Workspace new_workspace(bint single):
    cdef Workspace work = Workspace.__new__(Workspace)
    work.single, work.eps = single, FLT_EPSILON if single else DBL_EPSILON
    work.view = View(NULL, -1, -1)
    work.deadline = INFINITY
    return work
