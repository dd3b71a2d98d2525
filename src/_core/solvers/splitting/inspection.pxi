def entrywise_parts(Function f not None):
    """(l1, l2, linear, lower, upper) if f is made of those, else None."""
    cdef Elastic terms = f.as_elastic()
    if terms is None:
        return None
    return (terms.l1_part.value, terms.l2_part.value, terms.linear_part.value, terms.lower_part.value,
            terms.upper_part.value)


def check_matrix(A, str name):
    """(the operator, its shape, its precision, the matrix that it reads)"""
    cdef Operator matrix = as_operator(A, name)
    return matrix, (matrix.m, matrix.n), matrix.precision, matrix.source


def count_rows(Operator A not None):
    return A.m


def check_array(value, str name, size=None):
    """(a finite float or array, its precision). With a size, it is a float or a vector of that size."""
    cdef Parameter given = parameter(value, name, FINITE)
    if size is not None and given.shape is not None:
        given = vector(given.value, name, size, FINITE)
    return given.value, given.precision


def check_positive(value, str name):
    return number(value, name, POSITIVE)


def stored_if_small(Operator A, bint has_intercept=False):
    """Tabulating a thin matrix-free operator takes fewer products than a few runs of conjugate gradients."""
    if A is not None and A.targets:
        return A if is_several_stored(A) else Several(stored_if_small((<Several>A).inner, has_intercept), A.targets)
    if A is None or isinstance(A, Stored) or min(A.m, A.n) > 200 or <double>A.m * A.n > 1e6:
        return A
    cdef Workspace work = new_workspace(False)
    cdef intp i, count = min(A.m, A.n), length = max(A.m, A.n)
    cdef cnp.ndarray table = np.empty((count, length))
    cdef double* lines = <double*>cnp.PyArray_DATA(table)
    cdef double* unit = work.zeros(count)
    for i in range(count):
        unit[i] = 1
        if A.m < A.n:
            A.adjoint(unit, lines + i * length, work)
        else:
            A.forward(unit, lines + i * length, work)
        unit[i] = 0
    cdef Stored stored = as_operator(table if A.m < A.n else table.T, "the operator's result")
    return stored.centred() if has_intercept else stored
