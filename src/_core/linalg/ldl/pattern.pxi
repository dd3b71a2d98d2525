# Uses: order.pxi, thin.pxi
# Where each entry of L lives: the order, and the pattern cut into dense panels (relaxed supernodes).

cdef enum:
    PANEL_WIDTH = 48  # at most: wide enough for matrix products to run at speed, narrow enough to factor by columns

cdef double LEAST_DENSITY = 0.75  # of a panel: a few stored zeros cost less than the bookkeeping of narrow panels


@cython.final
cdef class Pattern:
    def twin(self):
        """The same structure, in the same memory, for a matrix whose `entries` the caller supplies and keeps alive."""
        cdef Pattern twin = Pattern.__new__(Pattern)
        twin.memory, twin.size, twin.n_panels, twin.max_height = self.memory, self.size, self.n_panels, self.max_height
        twin.n_values, twin.effort, twin.order, twin.rank = self.n_values, self.effort, self.order, self.rank
        twin.panel_of, twin.panels, twin.n_thin, twin.targets = self.panel_of, self.panels, self.n_thin, self.targets
        twin.n_entries, twin.offsets = self.n_entries, self.offsets
        return twin


cdef Pattern analyse(int size, const Triplets* entries, Workspace work, double max_fill=1e300):
    """For the symmetric matrix with these entries off its diagonal, each pair listed once. They are copied.

    None if L would have more than max_fill entries, or if the deadline passes.
    """
    cdef size_t mark = work.used
    cdef intp* starts = <intp*>work.zeros(<intp>size + 2)
    cdef int* adjacent = zero_ints(2 * entries.count, work)
    cdef int* parent = zero_ints(size, work)
    cdef int* below = zero_ints(size, work)
    cdef int* label = zero_ints(size, work)
    cdef intp k
    cdef Workspace memory = new_workspace(False)
    cdef Pattern pattern = Pattern.__new__(Pattern)
    pattern.memory, pattern.size, pattern.n_entries = memory, size, entries.count
    pattern.order, pattern.rank = zero_ints(size, memory), zero_ints(size, memory)
    pattern.panel_of, pattern.panels = zero_ints(size, memory), <Panel*>memory.zeros(size * (sizeof(Panel) // 8 + 1))
    pattern.entries, pattern.offsets = memory.doubles(entries.count), memory.indices(entries.count)
    with nogil:
        copy(entries.values, pattern.entries, entries.count)
        for k in range(entries.count):
            starts[entries.rows[k] + 2] += 1
            starts[entries.columns[k] + 2] += 1
            poll_entry(k, work)
        for k in range(size):
            starts[k + 2] += starts[k + 1]
        for k in range(entries.count):
            adjacent[postincrement(starts[entries.rows[k] + 1])] = entries.columns[k]
            adjacent[postincrement(starts[entries.columns[k] + 1])] = entries.rows[k]
            poll_entry(k, work)
    cdef bint is_ordered = MinimumDegree().run(size, starts, adjacent, pattern.order, work)
    if is_ordered:
        with nogil:
            count_columns(pattern, starts, adjacent, parent, below, &max_fill, work)
    if not is_ordered or max_fill < 0:
        work.release(mark)
        return None
    with nogil:
        label_thin(pattern, parent, below, label, work)
        postorder(pattern, parent, below, label, work)
        list_rows(pattern, starts, adjacent, cut_panels(pattern, parent, below), work)
        list_targets(pattern, work)
        for k in range(entries.count):
            pattern.offsets[k] = locate(pattern, pattern.rank[entries.rows[k]], pattern.rank[entries.columns[k]])
            poll_entry(k, work)
    work.release(mark)
    return pattern


cdef int count_columns(Pattern pattern, const intp* starts, const int* adjacent, int* parent, int* below,
                       double* allowance, Workspace work) except -1 nogil:
    """The elimination tree, and each column's entries below the diagonal: row i of L is a subtree under i."""
    cdef int* seen = zero_ints(pattern.size, work)
    cdef int i, j
    cdef intp k, steps
    for i in range(pattern.size):
        pattern.rank[pattern.order[i]] = i
    for i in range(pattern.size):
        parent[i], seen[i], steps = -1, i, 0
        for k in range(starts[pattern.order[i]], starts[pattern.order[i] + 1]):
            j = pattern.rank[adjacent[k]]
            while j < i and seen[j] != i:
                if parent[j] < 0:
                    parent[j] = i
                below[j] += 1
                steps += 1
                seen[j], j = i, parent[j]
        work.poll(10.0 * steps)
        allowance[0] -= steps
        if allowance[0] < 0:
            break
    return 0


cdef int postorder(Pattern pattern, int* parent, int* below, int* label, Workspace work) except -1 nogil:
    """Renumber: the thin columns as labelled, and the rest so that each subtree is a run. The fill stays the same."""
    cdef int* span = zero_ints(pattern.size, work)  # a subtree's size, then the end of the part not yet handed out
    cdef int* old = zero_ints(pattern.size, work)
    cdef int* end
    cdef int j, roots_end = pattern.size
    for j in range(pattern.size):
        span[j] += label[j] < 0
        if parent[j] >= 0:
            span[parent[j]] += span[j]
    for j in range(pattern.size - 1, -1, -1):
        if label[j] < 0:
            end = &span[parent[j]] if parent[j] >= 0 else &roots_end
            label[j] = end[0] - 1
            end[0] -= span[j]
            span[j] = label[j]
    for j in range(pattern.size):
        pattern.rank[pattern.order[j]], span[j], old[j] = label[j], below[j], parent[j]
    for j in range(pattern.size):
        pattern.order[pattern.rank[j]], below[label[j]] = j, span[j]
        parent[label[j]] = label[old[j]] if old[j] >= 0 else -1
    return 0


cdef intp cut_panels(Pattern pattern, const int* parent, const int* below) noexcept nogil:
    """Join a column to the panel of its child or sibling while few zeros are stored; returns a bound on all rows."""
    cdef Panel* panel = NULL
    cdef intp entries = 0, stored, n_rows = 0
    cdef int j, height = 0
    cdef bint joins
    for j in range(pattern.size):
        joins = j > pattern.n_thin and panel.width < PANEL_WIDTH and 0 <= parent[j - 1] and (
            parent[j - 1] in (j, parent[j]))
        if joins:
            height = panel.width + 1 + (below[j] if parent[j - 1] == j else below[parent[j]] + 1)
            stored = (panel.width + 1) * <intp>height - panel.width * (panel.width + 1) // 2
            joins = LEAST_DENSITY * stored <= entries + below[j] + 1
        if not joins:
            panel = &pattern.panels[postincrement(pattern.n_panels)]
            panel.first, entries, height = j, 0, below[j] + 1
        n_rows += height - panel.height
        panel.width, panel.height, pattern.panel_of[j] = panel.width + 1, height, pattern.n_panels - 1
        entries += below[j] + 1
    return n_rows


cdef int list_rows(Pattern pattern, const intp* starts, const int* adjacent, intp n_rows,
                   Workspace work) except -1 nogil:
    """The same walk as in count_columns, on the tree of panels; it meets each panel's rows in ascending order."""
    cdef int* rows = zero_ints(n_rows, pattern.memory)
    cdef Panel* panel
    cdef int i, j
    cdef intp k
    for j in range(pattern.n_panels):
        panel = &pattern.panels[j]
        panel.rows, rows, panel.height = rows, rows + panel.height, 0
    for i in range(pattern.size):
        panel = &pattern.panels[pattern.panel_of[i]]
        panel.rows[postincrement(panel.height)] = i
        for k in range(starts[pattern.order[i]], starts[pattern.order[i] + 1]):
            j = pattern.rank[adjacent[k]]
            while j < i:
                panel = &pattern.panels[pattern.panel_of[j]]
                if panel.rows[panel.height - 1] == i:
                    break
                panel.rows[postincrement(panel.height)] = i
                j = panel.rows[panel.width]
            poll_entry(k, work)
    for j in range(pattern.n_panels):
        panel = &pattern.panels[j]
        panel.offset = pattern.n_values
        pattern.n_values += panel.width * <intp>panel.height
        pattern.effort += panel.width * (<double>panel.height) ** 2 / 2
        pattern.max_height = max(pattern.max_height, panel.height)
    return 0


cdef inline intp locate(Pattern pattern, int i, int j) noexcept nogil:
    """The offset of entry (i, j) of the reordered matrix, or of its mirror image."""
    cdef int row = max(i, j), column = min(i, j)
    cdef const Panel* panel = &pattern.panels[pattern.panel_of[column]]
    cdef int low = 0, count = panel.height, half
    while count > 1:
        half = count >> 1
        low = low + half if panel.rows[low + half] <= row else low
        count -= half
    return panel.offset + (column - panel.first) * <intp>panel.height + low
