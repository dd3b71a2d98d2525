# Uses: grid_variation.pxi
cdef const intp LEAST_ROW = 32  # entries: shorter rows are not worth taking one at a time


@cython.final
cdef class Layout:
    """The Grid for points of one shape, with the arrays that it points to."""

    cdef Grid grid
    cdef PyObject* key  # the view's shape,
    cdef tuple shape    # which this keeps alive
    cdef cnp.ndarray inside, weights
    cdef Layout earlier  # of another shape, in the same solve

    def __cinit__(self, GridVariation f not None, tuple shape not None):
        moving, shared = f.roles(shape)
        cdef const double* weight = NULL
        if f.weights.shape is not None:
            pixels = [1 if k in shared else shape[k] for k in range(len(shape))]
            self.weights = np.broadcast_to(f.weights.storage.reshape(pixels), shape).flatten()
            weight = data_of(self.weights)
        self.shape = shape
        long = [k for k in range(len(shape)) if shape[k] != 1]
        moving, shared = [k for k in long if k in moving], [k for k in long if k in shared]
        cdef intp n = prod(shape), rows = shape[long[0]] if n and len(long) > 1 else 1
        self.grid = plane(rows, n // rows, f.isotropic, 1 if weight else f.weights.entries.value, weight)
        if not n or (moving == long and len(long) <= 2):
            return
        if len(moving) + len(shared) >= MOST_AXES:
            raise ValueError(f"axes and channel_axis may name at most {MOST_AXES - 1} axes, but x has shape {shape}")
        if long[0] in shared or n // rows < LEAST_ROW:
            self.grid.rows, self.grid.columns = 1, n
        axes = [(shape[k], prod(shape[k + 1:])) for k in moving] or [(1, 1)]  # always at the edge
        places = np.arange(self.grid.columns)
        self.inside = np.array([places // stride % length < length - 1 for length, stride in axes], float)
        self.grid.inside = data_of(self.inside)
        self.grid.directions, self.grid.channel_axes = len(axes), len(shared)
        for k, (length, stride) in enumerate(axes + [(shape[k], prod(shape[k + 1:])) for k in shared]):
            self.grid.axes[<intp>k] = Axis(length, stride)


cdef int describe_layout(GridVariation f, Grid* grid, intp n, Workspace work) except -1 nogil:
    """Of the point that the workspace describes. A Layout is made once for each shape in a solve."""
    cdef Slot* slot = work.slot(<void*>f, 0)
    cdef PyObject* found = slot.kept
    while found and found != <PyObject*>None:
        grid[0] = (<Layout>found).grid
        if (<Layout>found).key == work.view.shape and grid.rows * grid.columns == n:
            return 0
        found = <PyObject*>(<Layout>found).earlier
    with gil:
        shape = <tuple>work.view.shape if work.view.shape else (n,)
        if prod(shape) != n:
            raise ValueError(f"{f!r} needs the shape of its point, but {n} entries do not have the shape {shape}")
        layout = Layout(f, shape)
        (<Layout>layout).key, (<Layout>layout).earlier = work.view.shape, <Layout>slot.kept if slot.kept else None
        work.keep(slot, layout)
        grid[0] = (<Layout>layout).grid
    return 0
