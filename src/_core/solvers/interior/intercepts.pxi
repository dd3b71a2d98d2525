# Uses: lowering.pxi
# The intercept of a kinked loss is one more unknown, after those of x, with a column of ones. So is the level of a
# maximum, since max(z) is the least -c for which z + c <= 0.

cdef tuple without_intercept(Function h):
    """(the layers of z + c, the slope in c), for a multiple of a kinked loss with an intercept or of a maximum."""
    cdef Term term = Term(h)
    if term.K is not None or not term.is_plain():
        return None
    if isinstance(term.h, KinkedIntercept):
        return scaled(term.weight, (<KinkedIntercept>term.h).inner)._layers(), 0.0
    cdef Peak peak = term.h if isinstance(term.h, Peak) else None
    if peak is None or peak.two_sided:
        return None
    kinks = -np.ravel(peak.offset_owner.value) if peak.offset else 0.0
    return [(kinks, 0.0, INFINITY, 0.0)], -term.weight * peak.weight


cdef list with_intercept_columns(list terms, list owners):
    """The same terms, with a column in every matrix for each of the terms that have an intercept."""
    return [(h, None if K is None else widened(K, np.equal(owners, t)), is_read)
            for t, (h, K, is_read) in enumerate(terms)]


cdef Operator widened(Operator K, cnp.ndarray row):
    """[K, ones @ row], with the shift that K takes from its columns."""
    cdef bint is_shifted = isinstance(K, Stored) and (<Stored>K).shift != NULL
    matrix = K.source if isinstance(K, Stored) else matrix_of(K)
    if isinstance(matrix, np.ndarray):
        whole = np.empty((K.m, K.n + len(row)), order="F" if K.by_columns else "C")
        whole[:, :K.n], whole[:, K.n:] = matrix, row
        if is_shifted:
            whole[:, :K.n] -= (<Stored>K).shift_array
        return as_operator(whole, "A")
    import scipy.sparse as sp
    ones = sp.csr_array(np.ones((K.m, 1)))
    matrix = sp.csr_array(matrix, dtype=float)
    if is_shifted:  # only columns with no zeros are
        matrix = matrix - ones @ sp.csr_array((<Stored>K).shift_array[None])
    return as_operator(sp.hstack([matrix, ones @ sp.csr_array(row[None], dtype=float)], format="csr"), "A")


cdef object padded(object P, intp n):
    """With zero rows and columns, up to n."""
    if isinstance(P, np.ndarray):
        return P if len(P) == n else np.pad(P, (0, n - len(P)))
    if P.shape[0] < n:
        P.resize(n, n)
    return P
