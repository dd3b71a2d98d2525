# Uses: intercept.pxi, loss.pxi, multinomial.pxi, pointwise.pxi, stacked.pxi
# Targets that are not vectors: a column for each of several, or an image that is read flat.


cdef object build_shaped(Loss loss, Pointwise terms, Operator A, cnp.ndarray target, str name, object sample_weight,
                         bint intercept, object offset):
    """As Loss.build, for a target with more axes than one column has."""
    cdef tuple shape = shape_of(target)
    cdef bint is_several = len(shape) == 2 and shape[0] == A.m and shape[1] > 1
    if not (is_several or cnp.PyArray_SIZE(target) == A.m):
        raise ValueError(f"{name} must have shape ({A.m},) to match the matrix, or ({A.m}, k) for k targets, or hold "
                         f"{A.m} entries in any shape; got {shape}")
    cdef intp k = shape[1] if is_several else 1
    value, values = in_lines(target, name, shape, A.m, FINITE)
    loss.sample_weight, weights = in_lines(sample_weight, "sample_weight", shape, A.m, NON_NEGATIVE)
    loss.offset, offsets = in_lines(offset, "offset", shape, A.m, FINITE)
    cdef list parts = [unloaded(terms) for _ in range(k if intercept and is_several else 0)]
    outer = load_terms(terms, values, name, weights, intercept and not is_several, offsets, slice(None))
    cdef intp t
    for t in range(len(parts)):
        try:
            parts[t] = load_terms(parts[t], values, name, weights, True, offsets, t)
        except ValueError as error:
            raise ValueError(f"in column {t} of {name}: {error}") from None
        if terms.kind == VALUES:  # for the prox of least squares, which then loses no digits to a large mean
            copy((<Intercept>parts[t]).inner.target, terms.target + t * A.m, A.m)
    loss.pointwise, terms.has_intercept = terms, intercept
    compose_lines(loss, Intercepts(tuple(parts)) if parts else outer, A, k)
    dims = getattr(A.source, "dims", None)
    if not is_several and isinstance(dims, (tuple, list)) and prod(dims) == A.n:
        loss.shape = tuple([int(length) for length in dims])
    return value


cdef tuple in_lines(object given, str name, tuple shape, intp m, Allowed allowed):
    """(a checked copy, for the attribute; its entries with a line for each target), where the target has this shape."""
    if given is None:
        return None, None
    value = parameter(real_array(given, name), name, allowed).value
    cdef tuple own = np.shape(value)
    if own not in ((), (m,), (m, 1), shape):
        raise ValueError(f"{name} must have shape ({m},) or {shape}, got {own}")
    if not own:
        return value, value
    cdef intp k = shape[1] if len(shape) == 2 and shape[0] == m else 1
    return value, np.array(np.broadcast_to(value.reshape(m, k if own == shape else 1).T, (k, m)), order="C")


cdef Pointwise unloaded(Pointwise f):
    """Another of the same kind, as its constructor hands it to Loss.build."""
    cdef Pointwise other = type(f).__new__(type(f))
    other.traits, other.option, other.max_curvature = f.traits, f.option, f.max_curvature
    return other


cdef Function load_terms(Pointwise terms, object values, str name, object weights, bint intercept, object offsets,
                         object lines):
    """The outer function of a loss on those lines."""
    cdef Loss plain = Loss.__new__(Loss)
    weights, offsets = [each[lines].ravel() if np.ndim(each) else each for each in (weights, offsets)]
    plain.build(terms, None, values[lines].ravel(), name, weights, intercept, offsets)
    return plain.outer


cdef int compose_lines(Loss loss, Function outer, Operator A, intp k) except -1:
    if outer.traits.has_intercept and isinstance(A, Stored):
        A = (<Stored>A).centred()
    loss.compose(outer, A if k == 1 else Several(A, k))
    loss.depth = 0
    if k > 1:
        loss.shape = A.n, k
    return 0


cdef double several_intercepts(Loss loss, const double* x, Workspace work) except? -1:
    """As Stacked.intercept_at, less what the operator leaves out of each line."""
    cdef Operator A = (<Several>loss.operator).inner
    cdef size_t mark = work.used
    cdef intp t, k = loss.operator.targets
    cdef double* columns = work.doubles(k * A.n)
    loss.outer.intercept_at(loss.image(x, work), loss.operator.m, work)
    intercepts = <object>work.slot(<void*>Stacked, 0).kept
    transpose_dense(x, A.n, k, columns)
    for t in range(k):
        intercepts[t] -= A.offset(columns + t * A.n)
    if isinstance(loss.outer, Multinomial):  # it does not see their common level
        intercepts -= intercepts.mean()
    work.release(mark)
    return 0
