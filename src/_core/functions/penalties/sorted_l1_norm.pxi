# Uses: max.pxi
cdef class SortedL1Norm(Function):
    """SortedL1Norm(weights)\n--\n
    The SLOPE penalty: ``weights @ sort(abs(x))[::-1]``.

    `weights` has one value per entry; they are not negative and do not increase. The prox is exact: a sort of the
    entries that can survive, then isotonic regression (Bogdan, van den Berg, Sabatti, Su and Candes 2015).

    Examples
    --------
    >>> g = fp.SortedL1Norm([3.0, 1.0, 0.5])
    >>> g([1.0, -4.0, 2.0]), g.prox([4.0, -5.0, 0.25])
    (14.5, array([ 2.5, -2.5,  0. ]))
    """

    _arguments = ("weights",)
    cdef Parameter given
    cdef const double* ranked_weights
    cdef readonly object weights

    def __cinit__(self, weights):
        self.given = self.take(weights, "weights", NON_NEGATIVE)
        if self.shape is None or len(self.shape) != 1:
            raise ValueError("weights must be a 1-D array, with one value per entry of x; for one weight, use L1Norm")
        self.weights, self.ranked_weights = self.given.value, self.given.entries.data
        cdef intp i
        for i in range(1, self.given.size):
            if self.ranked_weights[i] > self.ranked_weights[i - 1]:
                raise ValueError(f"weights must not increase, but weights[{i}] is above weights[{i - 1}]")
        self.traits = convex_traits()
        self.traits.is_norm = self.traits.is_homogeneous = self.traits.has_nearest = True
        self.traits.is_coercive, self.traits.floor = self.given.most > 0, 0

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef Ranked* items = <Ranked*>work.doubles(2 * n)
        cdef double total = 0
        cdef intp k
        for k in range(rank_above(x, self.ranked_weights, 0, items, n, work)):
            total += self.ranked_weights[k] * from_bits(items[k].key)
        work.release(mark)
        return total

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """Entries of equal magnitude may share their ranks' weights in any mixture, and zeros may take either sign."""
        cdef size_t mark = work.used
        cdef Ranked* items = <Ranked*>work.doubles(2 * n)
        cdef double* aims = work.doubles(n)
        cdef double total = 0
        cdef intp k, place, start = 0
        for k in range(n):
            items[k] = Ranked(to_bits(fabs(x[k])), k)
            work.tick(k)
        sort_falling(items, n, work)
        for k in range(n):
            place = items[k].place
            total += self.ranked_weights[k] * fabs(x[place])
            aims[k] = 0 if not toward else -toward[place] if x[place] < 0 else toward[place]
            if k + 1 == n or items[k + 1].key != items[k].key:
                share_weights(aims + start, self.ranked_weights + start, x[place] == 0, k + 1 - start, work)
                start = k + 1
            work.tick(k)
        for k in range(n):
            out[items[k].place] = -aims[k] if x[items[k].place] < 0 else aims[k]
            work.tick(k)
        work.release(mark)
        return total

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return shrink_by_rank(x, self.ranked_weights, step, out, n, work)

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        if are_equal(steps, n):
            return self.prox_at(x, steps[0] if n else 1, out, n, work)
        return shrink_by_splitting(x, self.ranked_weights, steps, out, n, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """Entries of one magnitude move as one, and zeros stay."""
        cdef size_t mark = work.used
        cdef Ranked* items = <Ranked*>work.doubles(2 * n)
        cdef intp* places = work.indices(n)
        cdef intp k, start = 0, count = rank_above(p, self.ranked_weights, 0, items, n, work)
        cdef bint exact = True
        for k in range(n):
            out[k] = (v[k] if v else 1) if p[k] == x[k] and not self.ranked_weights[n - 1] else 0
        for k in range(count):
            places[k] = items[k].place
            if k + 1 == count or items[k + 1].key != items[k].key:
                move_as_one(places + start, k + 1 - start, p, steps, v, out)
                exact, start = exact and k == start, k + 1
        work.release(mark)
        return exact

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return 0 if self.gauge_at(v, n, work) <= 1 + 64 * DBL_EPSILON else INFINITY

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """The largest ratio of the k largest magnitudes' sum to the first k weights'."""
        cdef double top = simd.max_abs(v, n), total = 0, allowed = 0
        if not top > 0:
            return top
        cdef size_t mark = work.used
        cdef Ranked* items = <Ranked*>work.doubles(2 * n)
        cdef double gauge = top / self.ranked_weights[0]
        cdef intp k
        for k in range(rank_above(v, self.ranked_weights, gauge, items, n, work)):
            total, allowed = total + from_bits(items[k].key), allowed + self.ranked_weights[k]
            gauge = max(gauge, total / allowed)
        work.release(mark)
        return gauge

    cdef Pairing pairing(self, Elastic other) noexcept:
        return ELASTIC_FIRST if keeps_order(other) and keeps_signs(other) else UNPAIRED


cdef intp rank_above(const double* x, const double* weights, double factor, Ranked* items, intp n,
                     Workspace work) except -1 nogil:
    """Sort the largest magnitudes, and count them. Each one left out is at most `factor` times its rank's weight."""
    if n == 0:
        return 0
    cdef double level = factor * weights[n - 1]
    cdef intp i, before = n, count = 0
    for i in range(n):
        items[count] = Ranked(to_bits(fabs(x[i])), i)
        count += not fabs(x[i]) <= level
        work.tick(i)
    while count and 8 * count < 7 * before and factor * weights[count - 1] > level:
        level, before, count = factor * weights[count - 1], count, 0
        for i in range(before):
            items[count] = items[i]
            count += items[count].key > to_bits(level)
    sort_falling(items, count, work)
    return count


cdef int shrink_by_rank(const double* x, const double* weights, double step, double* out, intp n,
                        Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef Ranked* items = <Ranked*>work.doubles(2 * n)
    cdef intp k, count = rank_above(x, weights, step, items, n, work)
    cdef double* deficits = work.doubles(count)  # the negated magnitudes of the answer, which rise
    for k in range(count):
        deficits[k] = step * weights[k] - from_bits(items[k].key)
    pool_violators(deficits, deficits, count, work)
    while count and deficits[count - 1] >= 0:
        count -= 1
    for k in range(count):
        deficits[k] = copysign(deficits[k], x[items[k].place])
        work.tick(k)
    clear(out, n)
    for k in range(count):
        out[items[k].place] = deficits[k]
        work.tick(k)
    work.release(mark)
    return 0


cdef int shrink_by_splitting(const double* x, const double* weights, const double* steps, double* out, intp n,
                             Workspace work) except -1 nogil:
    """With unequal steps the order of x is not that of its prox, so ranks are found by decomposition (Fujishige 1980).

    A block of ranks is tried at one magnitude, their weighted mean. Those that would rise from it take the block's
    first ranks, and each part is tried again.
    """
    if not is_finite(x, n):
        return poison(out, n)
    cdef size_t mark = work.used
    cdef Ranked* items = <Ranked*>work.doubles(2 * n)
    cdef double* slopes = work.doubles(n)
    cdef intp* ends = work.indices(n + 1)  # a stack, of the blocks still to be tried
    cdef double level, mass, excess
    cdef intp i, k, rising, start = 0, top = 0
    for i in range(n):
        items[i].place, slopes[i] = i, fabs(x[i]) / steps[i]
    ends[0] = count_rising(items, slopes, weights, n, work)
    for k in range(ends[0], n):
        out[items[k].place] = 0
    while start < ends[0]:
        level = mass = 0
        for k in range(start, ends[top]):
            i = items[k].place
            slopes[i], mass = fabs(x[i]) / steps[i], mass + 1 / steps[i]
        for _ in range(2):  # the second takes back what a short step makes of the level's rounding
            excess = 0
            for k in range(start, ends[top]):
                excess += slopes[items[k].place] - weights[k]
            level += excess / mass
            for k in range(start, ends[top]):
                slopes[items[k].place] -= excess / mass / steps[items[k].place]
        rising = start + count_rising(items + start, slopes, weights + start, ends[top] - start, work)
        if start < rising < ends[top]:
            top += 1
            ends[top] = rising
            continue
        for k in range(start, ends[top]):
            out[items[k].place] = copysign(max(level, 0), x[items[k].place])
        start, top = ends[top], top - 1
    work.release(mark)
    return 0


cdef intp count_rising(Ranked* items, const double* slopes, const double* weights, intp n,
                       Workspace work) except -1 nogil:
    """Sort the items by slope, and count the first few whose slopes most exceed their ranks' weights in all."""
    cdef double total = 0, most = 0
    cdef intp k, count = 0
    for k in range(n):  # a negative slope never helps, so its rank is of no account
        items[k].key = to_bits(max(slopes[items[k].place], 0) + 0.0)
    sort_falling(items, n, work)
    for k in range(n):
        total += slopes[items[k].place] - weights[k]
        if total > most:
            most, count = total, k + 1
    work.poll(30.0 * n)
    return count


cdef int share_weights(double* aims, const double* weights, bint either_sign, intp n, Workspace work) except -1 nogil:
    """Project `aims` on the hull of the weights' permutations; with `either_sign`, of their signed permutations."""
    if n == 1 and not either_sign:
        aims[0] = weights[0]
        return 0
    cdef size_t mark = work.used
    cdef double* excess = work.doubles(n)
    cdef double low = aims[0]
    cdef intp k
    if not either_sign:  # a shift changes nothing here, and one past the weights makes the signs irrelevant
        for k in range(n):
            low = min(low, aims[k])
        for k in range(n):
            aims[k] = (aims[k] - low) + weights[0]
    shrink_by_rank(aims, weights, 1, excess, n, work)
    simd.axpby(1, aims, -1, excess, aims, n)
    work.release(mark)
    return 0
