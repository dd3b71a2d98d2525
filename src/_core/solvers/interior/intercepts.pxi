# Uses: lowering.pxi
# The intercept of a kinked loss is one more unknown, after those of x, with a column of ones.

cdef Function without_intercept(Function h):
    """The pointwise function inside a multiple of a kinked loss with an intercept; else None."""
    cdef Term term = Term(h) if h.traits.has_intercept else None
    if term is None or not (isinstance(term.h, KinkedIntercept) and term.K is None and term.is_plain()):
        return None
    return scaled(term.weight, (<KinkedIntercept>term.h).inner)


cdef list with_intercept_columns(list terms):
    """The same terms, with a column in every matrix for each term that has an intercept."""
    cdef list owners = [t for t, term in enumerate(terms) if (<Function>term[0]).traits.has_intercept]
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
