# Uses: dense.pxi, dense_method.pxi, method.pxi
cdef double PLAINLY_FINITE = 1e140  # a matrix of such entries is sure to have finite squares


def solve(P, q, A, lower, upper, Settings settings not None):
    """`solve_qp`. Arrays that plainly pass every check of `Problem` are spared its copies and its norms, which cost as
    much as the smallest solves do."""
    cdef intp n = length_of(q, 1), m = n if A is None else length_of(A, 2)
    cdef Entries low = Entries(NULL, -INFINITY), high = Entries(NULL, INFINITY)
    if not (0 < n <= MAX_DENSE and m > 0 and takes_one_step(settings) and settings.x0 is None
            and settings.max_time == INFINITY and length_of(P, 2) == n and is_plain(P, n) and is_plain(q, n)
            and (A is None or is_plain(A, n)) and take_bound(lower, m, &low) and take_bound(upper, m, &high)
            and are_in_order(&low, &high, m)):
        return Problem(P, q, A, lower, upper).solve(None, None, None, settings)
    cdef DenseSolver solver = dense_solver(Table(data_of(P), False, False), Table(data_of(A), False, False), n, m)
    cdef DenseMethod method = DenseMethod.__new__(DenseMethod)
    if solver.is_ready and method.attempt(solver, data_of(q), low, high, None, DOUBLE, settings):
        return run(method, settings)
    return run(Problem(P, q, A, lower, upper).method(settings), settings)


cdef inline intp length_of(object value, int axes) noexcept:
    """Of a float64 array in C order that has so many axes; -1 for anything else."""
    if (cnp.PyArray_CheckExact(value) and cnp.PyArray_NDIM(value) == axes and cnp.PyArray_TYPE(value) == cnp.NPY_FLOAT64
            and cnp.PyArray_ISCARRAY_RO(value)):
        return cnp.PyArray_DIM(value, 0)
    return -1


cdef inline double* data_of(object array) noexcept:
    return NULL if array is None else <double*>cnp.PyArray_DATA(array)


cdef inline bint is_plain(object array, intp columns) noexcept:
    cdef int last = cnp.PyArray_NDIM(array) - 1
    return cnp.PyArray_DIM(array, last) == columns and simd.max_abs(
        data_of(array), columns * (cnp.PyArray_DIM(array, 0) if last else 1)) < PLAINLY_FINITE


cdef inline bint take_bound(object value, intp m, Entries* bound) noexcept:
    if type(value) is float:
        bound.value = <double>value
    elif length_of(value, 1) == m:
        bound.data = data_of(value)
    else:
        return value is None
    return True


cdef inline bint are_in_order(const Entries* lower, const Entries* upper, intp m) noexcept:
    cdef bint holds = True
    cdef intp i
    for i in range(m):
        holds &= (entry(lower, i) <= entry(upper, i)) & (entry(lower, i) < INFINITY) & (entry(upper, i) > -INFINITY)
    return holds
