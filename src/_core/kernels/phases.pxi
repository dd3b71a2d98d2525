# The kernels on complex points: the moduli are mapped, and the phases kept.

cdef enum:
    MODULI = 512  # that are thresholded at a time, in the first cache


cdef void shrink_moduli(const Terms* terms, const real* z, real* out, intp count) noexcept nogil:
    cdef double before[MODULI]
    cdef double after[MODULI]
    cdef intp first, size
    for first from 0 <= first < count by MODULI:
        size = min(<intp>MODULI, count - first)
        find_moduli(z + 2 * first, before, size)
        simd.shrink(terms, first, 1, before, after, size, False)
        set_moduli(z + 2 * first, before, after, out + 2 * first, size)


cdef object shrink_complex(object x, object threshold, object out):
    cdef cnp.ndarray z = x if cnp.PyArray_CheckExact(x) and cnp.PyArray_ISBEHAVED_RO(x) else to_complex(x, "x")
    cdef Parameter l1 = per_entry(threshold, "threshold", NON_NEGATIVE_OR_INFINITE, z, None)
    cdef bint single = cnp.PyArray_TYPE(z) == cnp.NPY_COMPLEX64 and not l1.precision & DOUBLE
    z = np.asarray(z, np.complex64 if single else np.complex128, "C")
    cdef cnp.ndarray result = cnp.PyArray_EMPTY(z.ndim, z.shape, cnp.PyArray_TYPE(z), 0)
    cdef void* source = cnp.PyArray_DATA(z)
    cdef void* target = cnp.PyArray_DATA(result)
    cdef intp count = cnp.PyArray_SIZE(z)
    cdef Terms terms
    memset(&terms, 0, sizeof(terms))
    terms.l1, terms.lower.value, terms.upper.value = l1.entries, -INFINITY, INFINITY
    with nogil:
        if single:
            shrink_moduli(&terms, <float*>source, <float*>target, count)
        else:
            shrink_moduli(&terms, <double*>source, <double*>target, count)
    return result if out is None else deliver(result, out)


cdef object by_modulus(object project, object x, object radius, object axis, object out):
    """project(|x|, radius), with the phases of x."""
    cdef cnp.ndarray given = to_complex(x, "x")
    cdef cnp.ndarray z = np.array(given, np.complex128, order="C"), before = np.empty(shape_of(given))
    cdef double* pairs = <double*>cnp.PyArray_DATA(z)
    find_moduli(pairs, <double*>cnp.PyArray_DATA(before), z.size)
    cdef cnp.ndarray after = project(before, radius, axis=axis)
    set_moduli(pairs, <double*>cnp.PyArray_DATA(before), <double*>cnp.PyArray_DATA(after), pairs, z.size)
    return deliver(z.astype(given.dtype, copy=False), out)
