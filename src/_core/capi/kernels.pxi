cdef enum:
    ON_STACK = 1024  # entries of scratch


cdef inline int shrink(const void* x, double threshold, double lower, double upper, void* out, intp n,
                       bint single) noexcept nogil:
    if not (n >= 0 and threshold >= 0 and lower <= upper and lower < INFINITY and upper > -INFINITY):
        return INVALID_ARGUMENT
    cdef Terms terms = Terms(Entries(NULL, threshold), Entries(NULL, 0), Entries(NULL, 0), Entries(NULL, lower),
                             Entries(NULL, upper))
    simd.shrink(&terms, 0, 1, x, out, n, single)
    return OK


cdef int by_level(const void* x, double radius, bint ball, void* out, intp n, bint single) noexcept nogil:
    if not (n >= 0 and 0 <= radius < INFINITY):
        return INVALID_ARGUMENT
    if n == 0:
        return OK if ball else INVALID_ARGUMENT
    cdef double small[ON_STACK]
    cdef double* scratch = &small[0] if n <= ON_STACK else <double*>malloc(n * sizeof(double))
    if not scratch:
        return NO_MEMORY
    cdef bint finite = simd.simplex(x, out, n, single, radius, ball, scratch)
    if n > ON_STACK:
        free(scratch)
    return OK if finite else INVALID_ARGUMENT


cdef inline int by_length(const void* x, double radius, void* out, intp n, bint single) noexcept nogil:
    return OK if n >= 0 and 0 <= radius < INFINITY and to_l2_ball(x, out, n, single, radius) else INVALID_ARGUMENT


cdef int soft_threshold_f32(const float* x, double threshold, float* out, Py_ssize_t n) noexcept nogil:
    return shrink(x, threshold, -INFINITY, INFINITY, out, n, True)


cdef int soft_threshold_f64(const double* x, double threshold, double* out, Py_ssize_t n) noexcept nogil:
    return shrink(x, threshold, -INFINITY, INFINITY, out, n, False)


cdef int project_box_f32(const float* x, double lower, double upper, float* out, Py_ssize_t n) noexcept nogil:
    return shrink(x, 0, lower, upper, out, n, True)


cdef int project_box_f64(const double* x, double lower, double upper, double* out, Py_ssize_t n) noexcept nogil:
    return shrink(x, 0, lower, upper, out, n, False)


cdef int project_simplex_f32(const float* x, double radius, float* out, Py_ssize_t n) noexcept nogil:
    return by_level(x, radius, False, out, n, True)


cdef int project_simplex_f64(const double* x, double radius, double* out, Py_ssize_t n) noexcept nogil:
    return by_level(x, radius, False, out, n, False)


cdef int project_l1_ball_f32(const float* x, double radius, float* out, Py_ssize_t n) noexcept nogil:
    return by_level(x, radius, True, out, n, True)


cdef int project_l1_ball_f64(const double* x, double radius, double* out, Py_ssize_t n) noexcept nogil:
    return by_level(x, radius, True, out, n, False)


cdef int project_l2_ball_f32(const float* x, double radius, float* out, Py_ssize_t n) noexcept nogil:
    return by_length(x, radius, out, n, True)


cdef int project_l2_ball_f64(const double* x, double radius, double* out, Py_ssize_t n) noexcept nogil:
    return by_length(x, radius, out, n, False)
