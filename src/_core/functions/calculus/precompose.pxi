# Uses: affine.pxi, orthogonal.pxi
cdef Parameter ONE = parameter(1.0, "", FINITE)


@cython.final
cdef class Precomposed(Composite):
    """inner(a @ x + b), for a matrix or operator."""

    cdef Function expand(self, tuple shape):
        shape = np.shape(self.b) if np.ndim(self.b) > 1 else self.inner.shape or (self.a.shape[0],)
        return precompose_parts(self, self.inner, self.a, self.b, shape)

    def __reduce__(self):
        return pickling.reduce_method("precompose", self.inner, self.a, self.b)

    def __repr__(self):
        return precomposed_repr(self.inner, self.a, self.b)


cdef tuple split_inside(Function f):
    """A smooth function with an intercept stays whole, since what its matrix takes from the columns goes into the
    intercept. Any other must show its prox, so it reads the columns as they were given."""
    if f.traits.has_intercept and f.traits.is_smooth:
        return f, None
    outer, matrix = f.split()
    return outer, unshifted(matrix)


cdef Operator unshifted(Operator A):
    if isinstance(A, Several):
        return Several(unshifted((<Several>A).inner), A.targets)
    return as_operator(A.source, "A") if isinstance(A, Stored) and (<Stored>A).shift else A


cdef Parameter carried(Operator matrix, Parameter shift):
    """matrix @ shift, in the precision that shift has."""
    if equals(&shift.entries, 0):
        return shift
    cdef cnp.ndarray before = np.full(matrix.n, values_of(shift)), after = np.empty(matrix.m)
    matrix.forward(data_of(before), data_of(after), new_workspace(False))
    cdef Parameter image = parameter(after, "b", FINITE)
    image.precision = shift.precision
    return image


cdef Function shifted(Function f, Parameter shift, tuple shape):
    """f(z + shift) for z of this shape. Solvers call it while their workspace describes x, not z."""
    if equals(&shift.entries, 0) and len(shape) == 1 and not (f.traits.calls_python or f.reads_shape):
        return f
    cdef Affine outer = new_affine(f, ONE, shift)
    outer.shape, outer.view, outer.keeps_view = shape, view_of(shape), True
    return outer


cdef tuple image_shape(Function f, Operator matrix, Parameter shift):
    cdef tuple shape = common_shape((matrix.m,), f.shape, "the rows of a and the function's arguments")
    if shift.shape != (matrix.m, 1):
        shape = common_shape(shape, shift.shape, "the rows of a and b")
    f.check_shape(shape)
    return shape


cdef Precomposed with_matrix(Function f, Operator matrix, Parameter shift):
    cdef Precomposed result = Precomposed.__new__(Precomposed)
    result.inner, result.a, result.b = f, matrix.source, shift.value
    cdef tuple shape = image_shape(f, matrix, shift)
    cdef Function outer
    cdef Operator inside
    outer, inside = split_inside(f)
    if inside is not None:
        matrix, shift, shape = Product(inside, matrix), carried(inside, shift), (inside.m,)
    result.compose(shifted(outer, shift, shape), matrix)
    result.leaves = 0  # outer's are f's
    result.adopt(f)
    return result


cdef Precomposed with_diagonal(Affine f):
    """The diagonal as a sparse matrix, which every solver can factor."""
    from scipy.sparse import diags_array
    cdef Operator matrix = as_operator(diags_array(f.slope.value, format="csr"), "a")
    return with_matrix(f.inner, matrix, f.shift)


cdef Function precompose_parts(Function f, Function inner, object a, object b, tuple shape):
    """f, which is inner(a x + b), as a sum over the parts of inner."""
    cdef Function expanded = inner.expand(shape)
    if isinstance(expanded, Sum):
        return add_up([precompose(part, a, b) for part in (<Sum>expanded).parts], (<Sum>expanded).constant)
    return f if expanded is inner else precompose(expanded, a, b)


cdef str precomposed_repr(Function f, object a, object b):
    return f"{receiver(f)}.precompose({brief(a)}{'' if np.ndim(b) == 0 and b == 0 else ', ' + brief(b)})"


def precompose(Function f not None, a, b=0.0, bint orthogonal=False):
    """The function ``f(a * x + b)``; see `Function.precompose`."""
    cdef Parameter shift = parameter(b, "b", FINITE)
    if not (getattr(a, "ndim", 0) == 2 or is_sparse(a) or hasattr(a, "matvec")):  # a matrix's size is checked first
        a = real_array(a, "a")
        if a.ndim < 2:
            if orthogonal and not np.all(np.abs(a) == 1):
                raise ValueError("a is not orthogonal: a scalar or a diagonal must be +1 or -1")
            return new_affine(f, parameter(a, "a", FINITE), shift)
    cdef Operator matrix = as_operator(a, "a")
    return with_orthogonal(f, matrix, shift) if orthogonal else with_matrix(f, matrix, shift)
