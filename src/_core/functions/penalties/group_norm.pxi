# Uses: l2_norm.pxi
cdef class GroupNorm(Function):
    """GroupNorm(groups, weight=1.0)\n--\n
    ``sum over groups of weight * norm(x[group])``: the group lasso's penalty.

    Parameters
    ----------
    groups : array_like
        One numeric label per entry of x.
    weight : float or array_like
        One weight, or one per group in the order of the sorted labels. ``inf`` holds its group at zero.

    Examples
    --------
    >>> fp.GroupNorm([0, 0, 1], 2.5).prox([3.0, 4.0, 2.0])
    array([1.5, 2. , 0. ])
    """

    _arguments = ("groups", "weight")

    def __cinit__(self, groups, weight=1.0):
        if parameter(real_array(groups, "groups"), "groups", FINITE, False).shape is None:
            raise ValueError("groups must hold one label per entry of x; for groups of 5, use np.arange(n) // 5")
        self.groups = np.array(groups, order="C")  # not the converted ones, where large integers could merge
        self.groups.flags.writeable = False
        cdef Parameter weights = parameter(weight, "weight", NON_NEGATIVE_OR_INFINITE)
        starts, members = sort_into_groups(self.groups.ravel())
        self.storage, self.count = (starts, members, weights), len(starts) - 1
        if weights.shape is not None and weights.shape != (self.count,):
            raise ValueError(f"weight must be a scalar or have one entry for each of the {self.count} groups, "
                             f"got shape {weights.shape}")
        self.starts, self.members = <intp*>cnp.PyArray_DATA(starts), <intp*>cnp.PyArray_DATA(members)
        self.weight, self.weights = weights.value, weights.entries
        self.shape, self.precision = self.groups.shape, weights.precision
        self.traits = convex_traits()
        self.traits.is_homogeneous = self.traits.has_nearest = True
        self.traits.is_norm = weights.most < INFINITY
        self.traits.is_coercive, self.traits.floor = weights.least > 0, 0

    def _recession(self, n):
        """A group's length is at most its L1 norm."""
        weights = np.empty(n)
        weights[self.storage[1]] = np.repeat(np.broadcast_to(self.weight, self.count), np.diff(self.storage[0]))
        return [Recession(-weights, weights)]

    cdef double length(self, const double* x, intp group) noexcept nogil:
        cdef double squares = 0, largest = 0
        cdef intp k
        for k in range(self.starts[group], self.starts[group + 1]):
            squares += x[self.members[k]] ** 2
            largest = max(largest, fabs(x[self.members[k]]))
        if 1e-290 < squares < INFINITY or not 0 < largest < INFINITY:
            return sqrt(squares)
        squares = 0
        for k in range(self.starts[group], self.starts[group + 1]):
            squares += (x[self.members[k]] / largest) ** 2
        return largest * sqrt(squares)

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef double total = 0
        cdef intp group
        for group in range(self.count):
            total += times(entry(&self.weights, group), self.length(x, group))
            work.tick(group)
        return total

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        cdef double weight, length, total = 0
        cdef const double* direction
        cdef intp group, k
        for group in range(self.count):
            weight, length, direction = entry(&self.weights, group), self.length(x, group), x
            total += times(weight, length)
            if length == 0 and toward:  # the subdifferential is a ball
                length, direction = self.length(toward, group), toward
                weight = min(weight, length)
            for k in range(self.starts[group], self.starts[group + 1]):
                out[self.members[k]] = times(weight, direction[self.members[k]] / length) if length else 0
            work.tick(group)
        return total

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef double length, threshold, kept
        cdef intp group, k
        for group in range(self.count):
            length, threshold = self.length(x, group), step * entry(&self.weights, group)
            kept = 0 if length <= threshold else 1 - threshold / length
            for k in range(self.starts[group], self.starts[group + 1]):
                out[self.members[k]] = kept * x[self.members[k]] + 0.0
            work.tick(group)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        if are_equal(steps, n):
            return self.prox_at(x, steps[0] if n else 1, out, n, work)
        cdef size_t mark = work.used
        cdef double* block
        cdef intp group
        for group in range(self.count):
            block = gather_group(self, group, x, work)
            shrink_length(block, gather_group(self, group, steps, work), entry(&self.weights, group), block,
                          self.starts[group + 1] - self.starts[group], work)
            scatter_group(self, group, block, out)
            work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* block
        cdef bint exact = True
        cdef intp group, size
        for group in range(self.count):
            size = self.starts[group + 1] - self.starts[group]
            block = work.doubles(size)
            exact &= length_jvp(gather_group(self, group, p, work), gather_group(self, group, steps, work),
                                entry(&self.weights, group), gather_group(self, group, v, work) if v else NULL, block,
                                size)
            scatter_group(self, group, block, out)
            work.release(mark)
        return exact

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef intp group
        for group in range(self.count):
            if not self.length(v, group) <= entry(&self.weights, group) * (
                    1 + 4 * work.eps + DBL_EPSILON * (self.starts[group + 1] - self.starts[group])):
                return INFINITY
            work.tick(group)
        return 0

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef double gauge = 0
        cdef intp group
        for group in range(self.count):
            if 0 < entry(&self.weights, group) < INFINITY:
                gauge = max(gauge, self.length(v, group) / entry(&self.weights, group))
            work.tick(group)
        return gauge

    cdef Pairing pairing(self, Elastic other) noexcept:
        """Shrinking a group keeps its signs, and so keeps the subgradient of an L1 norm or a sign constraint."""
        return ELASTIC_FIRST if other.traits.is_homogeneous else UNPAIRED


cdef double* gather_group(GroupNorm f, intp group, const double* x, Workspace work) except NULL nogil:
    cdef intp k, start = f.starts[group], size = f.starts[group + 1] - start
    cdef double* block = work.doubles(size)
    for k in range(size):
        block[k] = x[f.members[start + k]]
    return block


cdef void scatter_group(GroupNorm f, intp group, const double* block, double* out) noexcept nogil:
    cdef intp k, start = f.starts[group]
    for k in range(f.starts[group + 1] - start):
        out[f.members[start + k]] = block[k]


cdef inline double times(double weight, double size) noexcept nogil:
    """An infinite weight costs nothing at zero."""
    return weight * size if size != 0 else 0


cdef tuple sort_into_groups(cnp.ndarray labels):
    """Where each group starts among the entries, and the entries in the order of their labels."""
    if labels.dtype.kind == "f" and np.all((np.abs(labels) < np.float64(2**62)) & (labels == np.floor(labels))):
        labels = labels.astype(np.int64)
    elif not np.can_cast(labels.dtype, np.int64):
        labels = np.unique(labels, return_inverse=True)[1]
    labels = np.require(labels, np.int64, "CA")
    cdef const uint64_t* bits = <const uint64_t*>cnp.PyArray_DATA(labels)
    cdef intp k, count = 0, n = len(labels)
    cdef Workspace work = new_workspace(False)
    cdef cnp.ndarray members = np.empty(n, np.intp)
    cdef Ranked* items = <Ranked*>work.doubles(2 * n)
    cdef intp* starts = work.indices(n + 1)
    with nogil:
        for k in range(n):
            items[k] = Ranked(bits[k] ^ (~<uint64_t>0 >> 1), k)  # these keys fall as signed labels rise
            work.tick(k)
        sort_falling(items, n, work)
        for k in range(n):
            (<intp*>cnp.PyArray_DATA(members))[k], starts[count] = items[k].place, k
            count += k == 0 or items[k].key != items[k - 1].key
            work.tick(k)
    starts[count] = n
    cdef cnp.ndarray kept = np.empty(count + 1, np.intp)
    memcpy(cnp.PyArray_DATA(kept), starts, (count + 1) * sizeof(intp))
    return kept, members
