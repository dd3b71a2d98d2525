cdef inline double ratio(double part, double whole) noexcept nogil:
    """0 / 0 is 0, and NaN is infinite, so that it fails every test."""
    return 0 if part == 0 else part / whole if part / whole >= 0 else INFINITY


cdef inline bint is_usable(double size) noexcept nogil:
    return 0 < size < INFINITY


cdef double mean(const double* x, intp n) noexcept nogil:
    return simd.sum(x, n) / n if n else 1


cdef double geometric_mean(const double* x, intp n) noexcept nogil:
    cdef double total = 0
    cdef intp i
    for i in range(n):
        if x[i] != x[0]:
            total += log(x[i] / x[0])
    return x[0] * exp(total / n) if n else 1


cdef double max_product(const double* x, const double* y, intp n, Workspace work) except? -1 nogil:
    """max(abs(x * y)), or NaN if any entry is."""
    cdef size_t mark = work.used
    cdef double* product = work.doubles(n)
    simd.multiply(x, y, product, n)
    cdef double size = simd.max_abs(product, n)
    work.release(mark)
    return size


cdef double rms_product(const double* x, const double* y, intp n, Workspace work) except? -1 nogil:
    cdef size_t mark = work.used
    cdef double* product = work.doubles(n)
    simd.multiply(x, y, product, n)
    cdef double size = norm(product, n) / sqrt(<double>max(n, 1))
    work.release(mark)
    return size


cdef bint level_out(double* squares, intp n, bint always) noexcept nogil:
    """Give zeros the mean. Give every entry the mean if they differ little, or `always`; returns whether it did."""
    cdef double middle = mean(squares, n), least = INFINITY
    cdef intp i
    if not is_usable(middle):
        middle, always = 1, True
    for i in range(n):
        if not squares[i] > 1e-290:
            squares[i] = middle
        least = min(least, squares[i])
    if always or simd.max_abs(squares, n) <= 10 * least:
        fill(squares, middle, n)
        return True
    return False
