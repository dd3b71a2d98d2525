# Uses: arithmetic.pxi, block.pxi, problem.pxi
# How tightly the objective holds each entry of x: the inverse square of the move that would double its size. That
# follows the units of x exactly, and it sees that a penalty holds an entry whose column is short.

cdef double size_of_objective(Problem problem) except -1:
    """Its height at zero; and for a Quadratic, which has none there, about what it can fall by."""
    cdef size_t mark = problem.work.used
    cdef double size = 0, part
    cdef Block block
    cdef intp j
    for block in problem.blocks:
        if block.square is not None:
            block.slope(problem.work.zeros(block.m), NULL, block.y)
            for j in range(block.m):
                size += block.y[j] ** 2 / block.diagonal[j] / 2 if block.diagonal[j] else 0
        elif block.role != COUPLING and not block.h.traits.calls_python:
            part = block.height(problem.work.zeros(block.m))
            size += part if isfinite(part) else 0
    problem.work.release(mark)
    return size


cdef double find_reach(Block block, double size) except -1:
    """The size of the entries, of random signs, at which h has risen by `size`, within a factor of two. Or 0."""
    cdef size_t mark = block.work.used
    cdef double* signs = block.work.doubles(block.m)
    cdef double* point = block.work.zeros(block.m)
    cdef double top = block.value(point) + size, reach = 0
    cdef int least = -100 if block.work.single else -256  # above the underflow that a cone excuses
    cdef int low = least, high = 256, middle
    if top == INFINITY and block.h.traits.is_bounded and block.h.traits.has_prox:
        block.h.prox_at(point, 1, point, block.m, block.work)
        reach = norm(point, block.m) / sqrt(<double>block.m)
    fill_signs(signs, block.m, 0)
    while top < INFINITY and high > low + 1:
        middle = min(max((low + high) // 2, min(4 * high, 0) - 2), max(4 * low, 0) + 2)  # outward, then by halves
        scale(2.0**middle, signs, point, block.m)
        if block.value(point) <= top:
            scale(-1, point, point, block.m)
        low, high = (middle, high) if block.value(point) <= top else (low, middle)
        reach = 2.0**high if low > least and high < 256 else 0
    block.work.release(mark)
    return reach


cdef bint find_row_stiffness(Block block, double size, double* out) except -1:
    """For each entry of K x. False if h says nothing of it, as a cone does not."""
    cdef Elastic elastic = block.h.as_elastic()
    cdef double width
    cdef intp i
    if elastic is None:
        width = find_reach(block, size)
        fill(out, 1 / (block.m * width * width) if width else 0, block.m)
        return width > 0
    for i in range(block.m):
        out[i] = entry(&elastic.terms.l2, i) / (2 * size) + (entry(&elastic.terms.l1, i) / size) ** 2
        width = entry(&elastic.terms.upper, i) - entry(&elastic.terms.lower, i)
        out[i] += 1 / (width * width)
        out[i] = out[i] if isfinite(out[i]) else 0  # an entry that is fixed
    return simd.max_abs(out, block.m) > 0


cdef double find_stiffness(Problem problem, double* total) except -1:
    """Add that of every block but the constraints on K x. Returns the rise that it is for; 0 if there is none."""
    cdef size_t mark = problem.work.used
    cdef Problem partner = problem.partner
    cdef double size = size_of_objective(problem) + (0 if partner is None else partner.rise)
    cdef double* rows
    cdef Block block
    for block in problem.blocks if is_usable(size) else ():
        rows = problem.work.doubles(block.m)
        if block.square is not None:
            block.is_held = True
            simd.axpby(1, total, 0.5 / size, block.diagonal, total, problem.n)
        elif block.role == COUPLING and partner is not None and partner.rise:
            block.is_held = True
            simd.multiply(partner.columns, partner.columns, rows, block.m)
            scale(1 / partner.coupling.multiple**2, rows, rows, block.m)
            block.add_squares(rows, False, total)
        elif block.role == COUPLING or block.h.traits.calls_python or not block.m:
            continue
        elif block.multiple:
            block.is_held = find_row_stiffness(block, size, rows)
            simd.axpby(1, total, block.multiple**2, rows, total, problem.n)
        elif not block.restricts and find_row_stiffness(block, size, rows):
            block.is_held = True
            block.add_squares(rows, False, total)
    problem.work.release(mark)
    if is_usable(simd.max_abs(total, problem.n)):
        return size
    clear(total, problem.n)
    return 0
