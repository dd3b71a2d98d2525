# Uses: pattern.pxi
# Most columns of a very sparse factor are short, and finding an entry then costs more than updating it. So the places
# of their updates are listed once. They are sorted by level in the elimination
# tree and then by length, so that neighbours do not wait for each other, and the processor foresees each loop's end.

cdef enum:
    THIN = 16  # entries below the diagonal; the list of a column's updates grows as the square of this

cdef double MOST_LISTED = 5e8  # entries of a factor whose offsets, stored zeros included, surely fit an int


cdef int label_thin(Pattern pattern, const int* parent, const int* below, int* label, Workspace work) except -1 nogil:
    """Number the short columns that only short columns update. The others get -1."""
    cdef int j, size = pattern.size, top = 0
    cdef intp k, fill = size
    cdef int* level = zero_ints(size, work)  # `size` for a column that is not thin
    for j in range(size):
        fill += below[j]
    for j in range(size):
        if below[j] > THIN or level[j] >= size or fill > MOST_LISTED:
            level[j] = size
        else:
            top = max(top, level[j])
        if parent[j] >= 0:
            level[parent[j]] = max(level[parent[j]], level[j] + 1)
    cdef intp n_classes = (<intp>top + 1) * (THIN + 1)
    cdef int* places = zero_ints(n_classes + 1, work)
    for j in range(size):
        if level[j] < size:
            places[<intp>level[j] * (THIN + 1) + below[j] + 1] += 1
    for k in range(n_classes):
        places[k + 1] += places[k]
    pattern.n_thin = places[n_classes]
    for j in range(size):
        label[j] = postincrement(places[<intp>level[j] * (THIN + 1) + below[j]]) if level[j] < size else -1
    return 0


cdef int list_targets(Pattern pattern, Workspace work) except -1 nogil:
    """A column's updates are a triangle, listed by columns. Each waits in the queue of the panel that it is for."""
    cdef const Panel* panels = pattern.panels
    cdef const Panel* target
    cdef const int* rows
    cdef intp* places = work.indices(pattern.n_thin)
    cdef int* cursor = zero_ints(pattern.n_thin, work)  # the row whose column is the next to be listed
    cdef int* link = zero_ints(pattern.n_thin, work)
    cdef int* waiting = zero_ints(pattern.n_panels, work)
    cdef int* position = zero_ints(pattern.size, work)
    cdef int* targets
    cdef int p, i, j, source, following, height, offset
    cdef intp count = 0
    memset(waiting, -1, pattern.n_panels * sizeof(int))
    for p in range(pattern.n_thin):
        places[p], cursor[p], height = count, 1, panels[p].height
        count += height * (height - 1) // 2
        if height > 1:
            i = pattern.panel_of[panels[p].rows[1]]
            link[p], waiting[i] = waiting[i], p
    pattern.targets = <int*>pattern.memory.doubles(count // 2 + 1)
    for p in range(pattern.n_panels):
        target, source = &panels[p], waiting[p]
        for i in range(target.height if source >= 0 else 0):
            position[target.rows[i]] = i
        while source >= 0:
            following, rows, height, j = link[source], panels[source].rows, panels[source].height, cursor[source]
            targets = pattern.targets + places[source]
            while j < height and rows[j] < target.first + target.width:
                offset = target.offset + (rows[j] - target.first) * target.height
                for i in range(j, height):
                    targets[i - j] = offset + position[rows[i]]
                targets, j = targets + height - j, j + 1
            if j < height:
                i = pattern.panel_of[rows[j]]
                places[source], cursor[source] = targets - pattern.targets, j
                link[source], waiting[i] = waiting[i], source
            source = following
        poll_entry(p, work)
    return 0


cdef inline bint mend_pivot(double* pivot, bint is_positive) noexcept nogil:
    """Whether rounding had lost it. With its sign put right, the factor still preconditions."""
    cdef double sign = 2 * is_positive - 1
    if sign * pivot[0] > 0:
        return False
    pivot[0] = -pivot[0] if pivot[0] else sign * 1e100
    return True


cdef int factor_thin(Pattern pattern, int n_positive, double* values, double* inverse_pivots,
                     Workspace work) except -1 nogil:
    """Returns how many pivots were lost."""
    cdef const int* targets = pattern.targets
    cdef double* column = values
    cdef double inverse, weight
    cdef intp i, j, k, height
    cdef int n_wrong = 0
    for k in range(pattern.n_thin):
        height = pattern.panels[k].height
        n_wrong += mend_pivot(column, pattern.order[k] < n_positive)
        inverse = inverse_pivots[k] = 1 / column[0]
        for j in range(1, height):
            weight = column[j] * inverse
            for i in range(j, height):
                values[targets[i - j]] -= weight * column[i]
            column[j] = weight
            targets += height - j
        column += height
        poll_entry(k + 1, work)
    return n_wrong


# Along a chain of the tree each entry waits for the one before, so that one is kept out of memory, in `last`.
cdef inline void solve_thin_lower(Pattern pattern, const double* values, double* x) noexcept nogil:
    cdef const int* rows = pattern.panels[0].rows if pattern.n_thin else NULL
    cdef intp i, k, height, parent = -1
    cdef double known, last = 0
    for k in range(pattern.n_thin):
        known, height = last if parent == k else x[k], pattern.panels[k].height
        if height > 1:
            parent = rows[1]
            last = x[parent] = x[parent] - known * values[1]
            for i in range(2, height):
                x[rows[i]] -= known * values[i]
        rows, values = rows + height, values + height


cdef inline void solve_thin_upper(Pattern pattern, const double* values, const double* inverse_pivots, double* x,
                                  double* out) noexcept nogil:
    """It also puts these entries in `out`, in their first order."""
    cdef const Panel* panel
    cdef const double* column
    cdef const int* rows
    cdef intp i, k
    cdef double total, last = x[pattern.n_thin] if pattern.n_thin < pattern.size else 0
    for k in range(pattern.n_thin - 1, -1, -1):
        panel, total = &pattern.panels[k], x[k] * inverse_pivots[k]
        column, rows = values + panel.offset, panel.rows
        for i in range(panel.height - 1, 1, -1):
            total -= column[i] * x[rows[i]]
        if panel.height > 1:
            total -= column[1] * (last if rows[1] == k + 1 else x[rows[1]])
        last = x[k] = out[pattern.order[k]] = total
