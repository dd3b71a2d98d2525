# Uses: phases.pxi
# The five public kernels. They are compiled entry points: a Python wrapper would cost more than a small call does.

cdef struct Ball:
    double radius
    bint signed_entries
    double* scratch


cdef bint to_l2_ball(const void* x, void* out, intp n, bint single, double radius) noexcept nogil:
    """False, with nothing written, unless x is finite."""
    cdef double length = simd.norm(x, n, single)
    if not isfinite(length) and (single or not isfinite(simd.max_abs(<const double*>x, n))):
        return False
    if length > 1e300 * radius > 0 or length == INFINITY:  # radius / length would underflow, so shrink x first
        simd.affine(1 / min(length, 1e300), x, single, 0, out, single, n)
        simd.affine(radius / simd.norm(out, n, single), out, single, 0, out, single, n)
    else:
        simd.affine(radius / length if length > radius else 1, x, single, 0, out, single, n)
    return True


cdef int shrink_map(void* terms, const void* x, void* out, intp n, bint single) except -1 nogil:
    simd.shrink(<Terms*>terms, 0, 1, x, out, n, single)
    return 0


cdef int simplex_map(void* context, const void* x, void* out, intp n, bint single) except -1 nogil:
    cdef Ball* ball = <Ball*>context
    if n == 0:
        return 0 if ball.signed_entries else fail("x is empty, and a simplex needs at least one entry")
    if not simd.simplex(x, out, n, single, ball.radius, ball.signed_entries, ball.scratch):
        fail("x must not contain NaN or infinity")
    return 0


cdef int l2_ball_map(void* radius, const void* x, void* out, intp n, bint single) except -1 nogil:
    return 0 if to_l2_ball(x, out, n, single, (<double*>radius)[0]) else fail("x must not contain NaN or infinity")


cdef object map_whole(PointMap function, void* context, cnp.ndarray x, object axis, object out):
    """For a map that ignores the order of a point's entries: a Fortran-ordered x is read in place."""
    if cnp.PyArray_IS_C_CONTIGUOUS(x):
        return map_points(function, context, x, axis, out)
    if axis is not None:
        axis = x.ndim - 1 - axis_index(x, axis)
    if out is None:
        return map_points(function, context, x.T, axis, None).T
    check_out(out, x)
    map_points(function, context, x.T, axis, out.T)
    return out


cdef object shrink_array(Terms* terms, int precision, cnp.ndarray x, object out):
    if precision:
        return map_points(shrink_map, terms, c_ordered(x, is_single(x) and not precision & DOUBLE), None, out)
    return map_whole(shrink_map, terms, x, None, out)


def soft_threshold(x, threshold, *, out=None):
    """Move each entry toward zero by `threshold`, stopping at zero: the prox of the L1 norm.

    Parameters
    ----------
    x : array_like
        A complex entry keeps its phase.
    threshold : float or array_like
        Not negative. An array is broadcast to the shape of `x`.
    out : ndarray, optional
        Receives the result, and may overlap `x`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> fp.soft_threshold([-3.0, 0.5, 2.0], 1.0)
    array([-2.,  0.,  1.])
    """
    cdef cnp.ndarray point = real_point(x)
    if point is None:
        return shrink_complex(x, threshold, out)
    cdef Terms terms
    memset(&terms, 0, sizeof(terms))
    terms.lower.value, terms.upper.value = -INFINITY, INFINITY
    if type(threshold) is float and <double>threshold >= 0:  # a Parameter would be a tenth of a small call
        terms.l1.value = threshold
        return map_whole(shrink_map, &terms, point, None, out)
    cdef Parameter l1 = per_entry(threshold, "threshold", NON_NEGATIVE_OR_INFINITE, point, out)
    terms.l1 = l1.entries
    return shrink_array(&terms, l1.precision, point, out)


def project_box(x, lower, upper, *, out=None):
    """Clip each entry to ``[lower, upper]``.

    Parameters
    ----------
    x : array_like
    lower, upper : float or array_like
        May be infinite. An array is broadcast to the shape of `x`.
    out : ndarray, optional
        Receives the result, and may overlap `x`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> fp.project_box([-3.0, 0.5, 2.0], 0.0, 1.0)
    array([0. , 0.5, 1. ])
    """
    cdef cnp.ndarray point = real_array(x, "x")
    cdef Parameter low = per_entry(lower, "lower", ANY_NUMBER, point, out)
    cdef Parameter high = per_entry(upper, "upper", ANY_NUMBER, point, out)
    check_bounds(low, high)
    cdef Terms terms
    memset(&terms, 0, sizeof(terms))
    terms.lower, terms.upper = low.entries, high.entries
    return shrink_array(&terms, low.precision | high.precision, point, out)


cdef object project_by_level(cnp.ndarray point, object radius, bint signed_entries, object axis, object out):
    cdef intp n = cnp.PyArray_SIZE(point) if axis is None else point.shape[axis_index(point, axis)]
    cdef double small[256]
    cdef Workspace work = new_workspace(False) if n > 256 else None
    cdef Ball ball = Ball(number(radius, "radius", NON_NEGATIVE), signed_entries, &small[0])
    if work is not None:
        ball.scratch = work.doubles(n)
    return map_whole(simplex_map, &ball, point, axis, out)


def project_simplex(x, radius=1.0, *, axis=None, out=None):
    """The nearest point whose entries are not negative and add up to `radius`; exact, in linear time.

    Parameters
    ----------
    x : array_like
    radius : float
    axis : int, optional
        Project each slice along this axis. By default all of `x` is one point.
    out : ndarray, optional
        Receives the result, and may overlap `x`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> fp.project_simplex([1.0, 0.5, -1.0])
    array([0.75, 0.25, 0.  ])
    """
    return project_by_level(real_array(x, "x"), radius, False, axis, out)


def project_l1_ball(x, radius=1.0, *, axis=None, out=None):
    """The nearest point whose L1 norm is at most `radius`.

    The arguments are those of `project_simplex`, but `x` may be complex.

    Examples
    --------
    >>> fp.project_l1_ball([1.0, -0.5, 0.1])
    array([ 0.75, -0.25,  0.  ])
    """
    cdef cnp.ndarray point = real_point(x)
    if point is None:
        return by_modulus(project_l1_ball, x, radius, axis, out)
    return project_by_level(point, radius, True, axis, out)


def project_l2_ball(x, radius=1.0, *, axis=None, out=None):
    """The nearest point whose Euclidean norm is at most `radius`.

    The arguments are those of `project_simplex`, but `x` may be complex.

    Examples
    --------
    >>> fp.project_l2_ball([3.0, 4.0])
    array([0.6, 0.8])
    """
    cdef double limit = number(radius, "radius", NON_NEGATIVE)
    cdef cnp.ndarray point = real_point(x)
    if point is None:
        return by_modulus(project_l2_ball, x, radius, axis, out)
    return map_whole(l2_ball_map, &limit, point, axis, out)
