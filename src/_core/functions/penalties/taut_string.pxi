# The prox of total variation is the slope of the shortest path that stays within step * weight of x's running sum
# (Davies and Kovac 2001). The path is straight between the places where it touches that tube.

cdef struct Link:
    intp end      # the last entry under this stretch of path
    double total  # of the entries under it
    double span   # its length along the axis
    double slope

# The shortest path from the last known touch to the newest point of one of the tube's walls.
cdef struct Chain:
    Link* links
    intp first, stop
    double side  # 1 for the upper wall, where the slopes rise, and -1 for the lower

cdef struct String:
    const double* x
    double* out
    const Entries* weights
    double step
    intp n
    intp start      # the entries before this one are settled
    double tension  # the running sum less the path, where it last touched
    const double* spans  # of each entry along the axis; NULL if all are 1

cdef enum:
    SPILL = 8  # entries that are written for a segment however short it is, which saves a branch
cdef const double CANCELLED = 1e-4  # a span that falls to this share of itself by subtraction is added up again


cdef int pull_taut(const double* x, const Entries* weights, double step, double* out, intp n,
                   Workspace work) except -1 nogil:
    """out may be x."""
    if HUGE_ENTRY < simd.max_abs(x, n) < INFINITY:
        scale(1 / HEADROOM, x, out, n)
        pull_taut(out, weights, step / HEADROOM, out, n, work)
        scale(HEADROOM, out, out, n)
        return 0
    cdef size_t mark = work.used
    cdef String string = String(x, out, weights, step, n, 0, 0, NULL)
    if x == out:
        string.x = <double*>memcpy(work.doubles(n), x, n * sizeof(double))
    scan_segments(&string, work)
    if string.start < n:
        follow_chains(&string, work)
    work.release(mark)
    return 0


cdef int pull_taut_with_steps(const double* x, const Entries* weights, const double* steps, double* out, intp n,
                              Workspace work) except -1 nogil:
    """The same path, where each entry spans 1 / step of the axis."""
    cdef size_t mark = work.used
    cdef double* rises = work.doubles(n)
    cdef double* spans = work.doubles(n)
    cdef String string = String(rises, out, weights, 1, n, 0, 0, spans)
    cdef intp i
    for i in range(n):
        rises[i], spans[i] = x[i] / steps[i], 1 / steps[i]
    follow_chains(&string, work)
    work.release(mark)
    return 0


cdef inline double width(const String* string, intp k) noexcept nogil:
    """The tube's half-width after entry k."""
    return min(string.step * entry(string.weights, k), 1e300) if k < string.n - 1 else 0


cdef int scan_segments(String* string, Workspace work) except -1 nogil:
    """Narrow the range of slopes that stay in the tube until none does; settle a segment, and scan again from its end.

    The only branch that the data decides is a segment's end, so this is the fastest way on most input. But rescanning
    can be quadratic, so it gives up once it has spent a fixed amount per entry.
    """
    cdef const double* x = string.x
    cdef const double* weights = string.weights.data if string.weights.data else &string.weights.value
    cdef intp mask = -1 if string.weights.data else 0  # of an index into the weights
    cdef intp k, low_end, high_end, end, start = 0, last = string.n - 1, budget = 2 * string.n
    cdef intp unpolled = 0
    cdef double level, total, low, high, share, gap, least, most, count, step = string.step, tension = 0
    while start < last and budget > 0:
        level, total, count = x[start], tension, 1  # sums are taken from this level, so that it costs no digits
        gap = step * weights[start & mask]
        low, high, low_end, high_end, k = total - gap, total + gap, start, start, start + 1
        while k < last:
            total, count, gap = total + (x[k] - level), count + 1, step * weights[k & mask]
            share = 1 / count
            least, most = (total - gap) * share, (total + gap) * share
            low_end, high_end = k if least >= low else low_end, k if most <= high else high_end
            low, most = max(low, least), min(high, most)
            if low > most:
                break
            high, k = most, k + 1
        else:  # the tube closes at the end
            least = (total + (x[last] - level)) / (count + 1)
            low_end, high_end = last if least >= low else low_end, last if least <= high else high_end
            low = max(low, least)
        end, level = min(low_end, high_end), level + min(low, high)
        tension = copysign(step * weights[end & mask], high - least) if end < last else 0
        if start + SPILL <= last:
            fill(string.out + start, level, SPILL)
            fill(string.out + start + SPILL, level, end + 1 - start - SPILL)
        else:
            fill(string.out + start, level, end + 1 - start)
        budget += 8 * (end + 1 - start) - (k - start)
        start, unpolled = end + 1, unpolled + k - start
        if unpolled > LONG_RUN:
            work.poll(10.0 * unpolled)
            unpolled = 0
    if start == last:
        string.out[last], start = x[last] + tension, last + 1
    string.start, string.tension = start, tension
    return 0


cdef int follow_chains(String* string, Workspace work) except -1 nogil:
    """Keep the shortest path to each wall. Each entry joins a chain once and leaves it once, so the time is linear."""
    cdef intp k, count = string.n - string.start
    cdef double level = 0 if string.spans else string.x[string.start]
    cdef Chain upper = Chain(<Link*>work.doubles(4 * count), 0, 0, 1)
    cdef Chain lower = Chain(<Link*>work.doubles(4 * count), 0, 0, -1)
    for k in range(string.start, string.n - 1):
        extend(string, &upper, &lower, k, level)
        extend(string, &lower, &upper, k, level)
        work.tick(k)
    extend(string, &upper, &lower, string.n - 1, level)
    while upper.first < upper.stop:
        settle_first(string, &upper, level)
    return 0


cdef inline void extend(String* string, Chain* chain, Chain* other, intp k, double level) noexcept nogil:
    """Carry the chain to its wall's point k. If it would then cross the other, the path touches the other wall."""
    cdef double total = string.x[k] - level, height = chain.side * width(string, k), slope
    cdef double span = string.spans[k] if string.spans else 1, summed
    cdef Link* link
    cdef intp i
    while chain.stop > chain.first:
        link = &chain.links[chain.stop - 1]
        slope = (total + (height - chain.side * width(string, link.end))) / span
        if chain.side * (slope - link.slope) > 0:
            break
        total, span = total + link.total, span + link.span
        chain.stop -= 1
    else:
        chain.first = chain.stop = 0
        summed = span
        while True:
            slope = (total + (height + string.tension)) / span
            link = &other.links[other.first]
            if other.first == other.stop or link.end == k or not chain.side * (slope - link.slope) < 0:
                break
            total, span = total - link.total, span - link.span
            settle_first(string, other, level)
            if string.spans and span < CANCELLED * summed:
                total = span = 0
                for i in range(string.start, k + 1):
                    total, span = total + string.x[i], span + string.spans[i]
                summed = span
    chain.links[chain.stop] = Link(k, total, span, slope)
    chain.stop += 1


cdef inline void settle_first(String* string, Chain* chain, double level) noexcept nogil:
    cdef Link* link = &chain.links[chain.first]
    fill(string.out + string.start, level + link.slope, link.end + 1 - string.start)
    string.start, string.tension = link.end + 1, -chain.side * width(string, link.end)
    chain.first += 1
