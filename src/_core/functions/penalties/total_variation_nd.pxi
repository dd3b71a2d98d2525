# Uses: grid_variation.pxi
@cython.final
cdef class TotalVariation2D(GridVariation):
    """TotalVariation2D(weight=1.0, *, isotropic=True, tol=1e-8, max_iter=100000)\n--\n
    The sum over an image's pixels of `weight` times the length of the forward differences, down and to the right.

    Differences past the edge are zero. The prox iterates to a duality gap, and within a solve it starts from its last
    answer. It survives adding a `Box` or an `L1Norm`.

    To denoise, call ``minimize(LeastSquares(None, image), TotalVariation2D(weight))``: that is one such run, to the
    solver's own `tol`.

    Parameters
    ----------
    weight : float or 2-D array
        One weight, or one per pixel.
    isotropic : bool
        The length of a pixel's two differences is Euclidean; otherwise it is the sum of their magnitudes.
    tol : float
        The prox's duality gap, relative to its objective. With 0, it takes `max_iter` steps.
    max_iter : int
        The most steps in one prox, which warns if it falls short.

    Examples
    --------
    >>> g = fp.TotalVariation2D(0.5)
    >>> g([[0.0, 4.0], [0.0, 4.0]]), g.prox([[0.0, 4.0], [0.0, 4.0]]).round(3).tolist()
    (4.0, [[0.5, 3.5], [0.5, 3.5]])
    """

    _arguments = ("weight", "isotropic", "tol", "max_iter")

    def __cinit__(self, weight=1.0, *, isotropic=True, tol=1e-8, max_iter=100_000):
        cdef Parameter weights = self.take(weight, "weight", NON_NEGATIVE)
        if self.shape is not None and len(self.shape) != 2:
            raise ValueError(f"weight must be a scalar or have the image's shape, got {self.shape}")
        self.define(weights, isotropic, tol, max_iter)

    cdef int check_shape(self, tuple shape) except -1:
        if len(shape) != 2:
            advice = "TotalVariationND takes more axes" if len(shape) > 2 else "in a solve, x0 gives x its shape"
            raise ValueError(f"x must be a 2-D array for TotalVariation2D, got shape {shape}; {advice}")
        return Function.check_shape(self, shape)

    cdef int describe(self, Grid* grid, intp n, Workspace work) except -1 nogil:
        cdef const Entries* weights = &self.weights.entries
        if work.view.rows < 0 or work.view.rows * work.view.columns != n:
            fail("TotalVariation2D needs a 2-D array, but is given a vector")
        grid[0] = plane(work.view.rows, work.view.columns, self.isotropic, 1 if weights.data else weights.value,
                        weights.data)
        return 0


@cython.final
cdef class TotalVariationND(GridVariation):
    """TotalVariationND(weight=1.0, *, axes=None, channel_axis=None, isotropic=True, tol=1e-8, max_iter=100000)\n--\n
    `TotalVariation2D` for volumes, colour images and stacks: the sum over pixels of `weight` times the length of the
    forward differences along `axes`.

    Parameters
    ----------
    weight : float or array
        One weight, or one per pixel: the shape of `x` without its channel axis.
    axes : int or tuple of int, optional
        By default, all but the channels'. Along any other axis, `x` is a stack of separate images.
    channel_axis : int or tuple of int, optional
        A pixel's channels share one norm, so that their edges coincide.
    isotropic : bool
        A pixel has one Euclidean norm of all its differences; otherwise it has one for each of `axes`.
    tol, max_iter
        As for `TotalVariation2D`.

    Examples
    --------
    >>> colours = [[[0.0, 0.0, 0.0], [3.0, 0.0, 4.0]]]
    >>> g = fp.TotalVariationND(0.5, channel_axis=-1)
    >>> g(colours), g.prox(colours).round(3).tolist()
    (2.5, [[[0.3, 0.0, 0.4], [2.7, 0.0, 3.6]]])
    """

    _arguments = ("weight", "axes", "channel_axis", "isotropic", "tol", "max_iter")
    cdef readonly object axes, channel_axis

    def __cinit__(self, weight=1.0, *, axes=None, channel_axis=None, isotropic=True, tol=1e-8, max_iter=100_000):
        self.axes = None if axes is None else as_axes(tuple(axes) if isinstance(axes, list) else axes, "axes")
        self.channel_axis = None if channel_axis is None else as_axes(channel_axis, "channel_axis")
        if self.axes == ():
            raise ValueError("axes must name at least one axis")
        self.define(self.take(weight, "weight", NON_NEGATIVE), isotropic, tol, max_iter)
        self.reads_shape = True
        if channel_axis is not None:  # the weights do not tell how many channels there are
            self.shape = None

    cdef tuple roles(self, tuple shape):
        shared = [] if self.channel_axis is None else resolve_axes(self.channel_axis, shape, "channel_axis")
        moving = [k for k in range(len(shape)) if k not in shared]
        if self.axes is not None:
            moving = resolve_axes(self.axes, shape, "axes")
        if set(moving) & set(shared):
            raise ValueError(f"axes={self.axes} must not include channel_axis={self.channel_axis}")
        if not moving:
            raise ValueError(f"x of shape {shape} has no axis to take differences along; in a solve, x0 gives its axes")
        return moving, shared

    cdef int check_shape(self, tuple shape) except -1:
        shared = self.roles(shape)[1]
        pixels = tuple([shape[k] for k in range(len(shape)) if k not in shared])
        if self.weights.shape not in (None, pixels):
            raise ValueError(f"weight must be a scalar or have the pixels' shape {pixels}, got {self.weights.shape}")
        return 0

    cdef Pairing pairing(self, Elastic other) noexcept:
        return GridVariation.pairing(self, other) if self.channel_axis is None else ELASTIC_WITHIN
