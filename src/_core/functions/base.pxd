cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject

from fastprox._core.kernels.table cimport Terms
from fastprox._core.operators.linear cimport Operator
from fastprox._core.runtime.inputs cimport Parameter
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


cdef struct Traits:
    bint is_convex
    bint is_smooth       # differentiable: gradient_at works
    bint is_quadratic    # its Hessian is constant
    bint is_entrywise    # a sum over entries; it works on the slice of a point that begins at work.first
    bint is_set          # an indicator
    bint is_homogeneous  # f(t x) = t f(x) for t > 0
    bint is_norm         # or a seminorm, and finite: its conjugate is a bounded set
    bint is_bounded      # its domain is
    bint is_coercive     # it grows in every direction, so that any vector can be scaled into its conjugate's domain
    bint is_iterative    # its prox is only as exact as a tolerance
    bint has_value
    bint has_prox
    bint has_subgradient
    bint has_nearest     # subgradient_at honours `toward`
    bint has_conjugate
    bint has_intercept
    bint has_asymptote   # some entry of its argument may run away for ever, towards a value that it never reaches
    bint calls_python
    double floor         # a lower bound on its values, or -inf

# How the prox of f + (an L1 norm and bounds) comes from the two proxes.
cdef enum Pairing:
    UNPAIRED
    ELASTIC_FIRST
    ELASTIC_LAST
    ELASTIC_WITHIN  # f's prox iterates, and takes the other's in each step: see joint_prox_at

cdef struct Singular:
    intp rows, columns, count
    double* left  # rows by count
    double* values  # falling; NaN if the matrix is not finite
    double* right  # count by columns

cdef struct Spectrum:
    intp side
    double* values   # rising; NaN if the matrix is not finite
    double* vectors  # a row each


cdef class Oracle:
    cdef Traits traits
    cdef tuple shape    # of its points, where an argument fixes it, else None
    cdef int precision  # of its arrays
    cdef int depth      # of calculus
    cdef intp leaves    # the functions that it is built from, with repeats; 0 if it is one itself
    cdef bint reads_shape  # it holds an Along, so it must be shown the shape of its own point
    cdef bint is_complex   # it holds a complex array, so it is restated before any of the methods below is called
    cdef object known_lipschitz, known_modulus

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil
    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil
    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil
    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil
    cdef int joint_prox_at(self, double* x, double step, Elastic other, double other_step, intp n,
                           Workspace work) except -1 nogil
    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil
    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil
    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil
    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil
    cdef double strict_conjugate(self, const double* v, intp n, Workspace work) except? -1 nogil

    cdef bint takes_steps(self) noexcept nogil
    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil
    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil
    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil
    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil

    cdef object find_lipschitz(self)
    cdef double find_modulus(self) except -1
    cdef int bound_curvature(self, double* v, intp n, Workspace work) except -1
    cdef int check_shape(self, tuple shape) except -1
    cdef tuple split(self)
    cdef Function expand(self, tuple shape)
    cdef Operator hessian(self)
    cdef Elastic as_elastic(self)
    cdef Pairing pairing(self, Elastic other) noexcept


cdef class Function(Oracle):
    cdef Parameter take(self, object value, str name, int allowed)
    cdef int count_in(self, Function inner) except -1
    cdef int adopt(self, Function inner) except -1
    cdef Workspace workspace_for(self, cnp.ndarray x, object axis)


cdef class Elastic(Function):
    cdef Parameter l1_part, l2_part, linear_part, lower_part, upper_part
    cdef Terms terms

    cdef int define(self, Parameter l1, Parameter l2, Parameter linear, Parameter lower, Parameter upper) except -1
    cdef Elastic smooth_part(self)
    cdef Elastic kinks(self)


cdef class Composite(Function):
    cdef Function outer
    cdef Operator operator  # None for the identity

    cdef int compose(self, Function outer, Operator operator) except -1
    cdef double* image(self, const double* x, Workspace work) except NULL nogil


cdef class Scaled(Function):
    cdef Function inner
    cdef double factor


@cython.final
cdef class Sum(Function):
    cdef tuple terms      # as written, with nested sums flattened
    cdef double constant
    cdef Elastic elastic  # the terms that are Elastic, merged; or None
    cdef tuple others     # the rest
    cdef tuple parts      # the others, then the elastic
    cdef PyObject** items  # of parts
    cdef intp count
    cdef Function main    # the part whose prox or conjugate the sum's is built on, or None
    cdef Elastic kinks    # the L1 norm and bounds that are paired with main, or None
    cdef Pairing order
    cdef Function squares, rest  # if the sum is an entrywise quadratic plus a function with a prox, those; else None

    cdef int plan(self) except -1
    cdef int paired_prox(self, double* x, double step, intp n, Workspace work) except -1 nogil


cdef Elastic new_elastic(object l1, object l2, object linear, object lower, object upper)
cdef Elastic merged(Elastic f, Elastic g)
cdef Function scaled(double factor, Function f)
cdef Sum add_up(object terms, double constant)
cdef Function as_function(object f, str name)
cdef int lacks(Function f, str what, str instead) except -1
cdef int prox_in_either_precision(Function f, const void* x, double step, void* out, intp n, bint single,
                                  Workspace work) except -1 nogil
cdef Traits convex_traits() noexcept
cdef void join_traits(Traits* total, const Traits* term) noexcept
cdef object values_of(Parameter part)
cdef bint keeps_order(Elastic f) noexcept
cdef bint keeps_signs(Elastic f) noexcept

cdef int check_matrix(Function f, tuple shape, bint square) except -1
cdef int decompose(const double* x, bint with_vectors, Singular* out, Workspace work) except -1 nogil
cdef int recompose(Singular* parts, double* out) noexcept nogil
cdef double singular_norm(const double* x, bint nuclear, Workspace work) except? -1 nogil
cdef int clamp_singular(const double* x, double shift, double least, double most, intp rank, double* out,
                        Workspace work) except -1 nogil
cdef int symmetrise(const double* x, double factor, double* out, intp side) except -1 nogil
cdef int diagonalise(const double* x, bint with_vectors, Spectrum* out, Workspace work) except -1 nogil
cdef int rebuild(Spectrum* parts, double* out, Workspace work) except -1 nogil
cdef bint is_semidefinite(const double* x, double sign, double room, Workspace work) except -1 nogil
cdef double log_determinant(const double* x, double sign, Workspace work) except? -1 nogil
cdef int recall_singular(const double* x, Singular* out, Workspace work) except -1 nogil
cdef int clamp_singular_jvp(const Singular* parts, double shift, double least, double most, intp rank, bint keeps_sum,
                            const double* v, double* out, Workspace work) except -1 nogil
cdef int positive_root_jvp(const double* x, double root, const double* v, double* out, Workspace work) except -1 nogil
