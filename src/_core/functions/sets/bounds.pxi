cdef class NonNegative(Elastic):
    """NonNegative()\n--\n
    The set ``x >= 0``.

    Examples
    --------
    >>> fp.NonNegative().prox([-1.0, 2.0])
    array([0., 2.])
    """

    def __cinit__(self):
        self.define(None, None, None, parameter(0.0, "", FINITE), None)


cdef class Box(Elastic):
    """Box(lower, upper)\n--\n
    The set ``lower <= x <= upper``; each bound is a scalar or has a value per entry, and may be infinite.

    Examples
    --------
    >>> fp.Box(0.0, [1.0, np.inf]).prox([5.0, 5.0])
    array([1., 5.])
    """

    _arguments = ("lower", "upper")
    cdef readonly object lower, upper

    def __cinit__(self, lower, upper):
        self.define(None, None, None, self.take(lower, "lower", ANY_NUMBER), self.take(upper, "upper", ANY_NUMBER))
        self.lower, self.upper = self.lower_part.value, self.upper_part.value
        self.traits.is_set = True


cdef class LinfBall(Elastic):
    """LinfBall(radius=1.0)\n--\n
    The set ``abs(x) <= radius``.

    Examples
    --------
    >>> fp.LinfBall(2.0).prox([-5.0, 1.0])
    array([-2.,  1.])
    """

    _arguments = ("radius",)
    cdef readonly double radius

    def __cinit__(self, radius=1.0):
        self.radius = number(radius, "radius", NON_NEGATIVE)
        self.define(None, None, None, parameter(-self.radius, "", FINITE), parameter(self.radius, "", FINITE))


cdef class Point(Elastic):
    """Point(p)\n--\n
    The set whose only member is `p`; a scalar stands for every entry.

    Examples
    --------
    >>> fp.Point([1.0, 2.0]).prox([0.0, 0.0])
    array([1., 2.])
    """

    _arguments = ("p",)
    cdef readonly object p

    def __cinit__(self, p):
        cdef Parameter place = self.take(p, "p", FINITE)
        self.define(None, None, None, place, place)
        self.p = place.value
