cdef class Zero(Elastic):
    """Zero()\n--\n
    The function that is 0 everywhere.

    Examples
    --------
    >>> fp.Zero().prox([1.0, -2.0])
    array([ 1., -2.])
    """

    def __cinit__(self):
        self.define(None, None, None, None, None)


cdef class Linear(Elastic):
    """Linear(c)\n--\n
    ``c . x``; a scalar `c` multiplies every entry.

    Examples
    --------
    >>> fp.Linear([1.0, 2.0])([3.0, 4.0])
    11.0
    """

    _arguments = ("c",)
    cdef readonly object c

    def __cinit__(self, c):
        self.define(None, None, self.take(c, "c", FINITE), None, None)
        self.c = self.linear_part.value


cdef class SquaredNorm(Elastic):
    """SquaredNorm(weight=1.0)\n--\n
    ``sum(weight * x**2) / 2``, with one weight or one per entry.

    Examples
    --------
    >>> fp.SquaredNorm(3.0).prox([4.0, -8.0])
    array([ 1., -2.])
    """

    _arguments = ("weight",)
    cdef readonly object weight

    def __cinit__(self, weight=1.0):
        self.define(None, self.take(weight, "weight", NON_NEGATIVE), None, None, None)
        self.weight = self.l2_part.value


cdef class L1Norm(Elastic):
    """L1Norm(weight=1.0)\n--\n
    ``sum(weight * abs(x))``, with one weight or one per entry. 0 frees an entry, and inf holds it at zero.

    Examples
    --------
    >>> fp.L1Norm([0.0, 1.0, np.inf]).prox([3.0, 3.0, 3.0])
    array([3., 2., 0.])
    """

    _arguments = ("weight",)
    cdef readonly object weight

    def __cinit__(self, weight=1.0):
        self.define(self.take(weight, "weight", NON_NEGATIVE_OR_INFINITE), None, None, None, None)
        self.weight, self.traits.is_norm = self.l1_part.value, self.l1_part.most < INFINITY


cdef class ElasticNet(Elastic):
    """ElasticNet(l1, l2)\n--\n
    ``sum(l1 * abs(x) + l2 * x**2 / 2)``; each weight is a scalar or has a value per entry.

    Examples
    --------
    >>> fp.ElasticNet(1.0, 1.0).prox([5.0, 0.5])
    array([2., 0.])
    """

    _arguments = ("l1", "l2")
    cdef readonly object l1, l2

    def __cinit__(self, l1, l2):
        self.define(self.take(l1, "l1", NON_NEGATIVE_OR_INFINITE), self.take(l2, "l2", NON_NEGATIVE), None, None, None)
        self.l1, self.l2 = self.l1_part.value, self.l2_part.value
