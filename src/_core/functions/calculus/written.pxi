# Uses: affine.pxi, along.pxi, conjugate.pxi, intersection.pxi, orthogonal.pxi, precompose.pxi, separable_sum.pxi,
#   smooth.pxi
# An expression as the user wrote it, a level at a time, for functions/pieces.py.

def written_terms(Function f not None):
    return (<Sum>f).terms if isinstance(f, Sum) else (f,)


def as_written(Function f not None, tuple shape):
    """(h, K, c, the shape of h's points) with f(x) = h(K x + c), for the K that a term's multiplier belongs to.

    K is None, a number, a diagonal, a matrix or an operator.
    """
    if type(f) is Scaled:
        h, K, c, shape = as_written((<Scaled>f).inner, shape)
        return scaled((<Scaled>f).factor, h), K, c, shape
    if isinstance(f, (sets.Polyhedron, sets.Flat)):
        f = f.expand(shape)
    if isinstance(f, Affine):
        shape = (<Affine>f).inner.shape or f.shape or shape
        return (<Affine>f).inner, values_of((<Affine>f).slope), values_of((<Affine>f).shift), shape
    if isinstance(f, Precomposed):
        h, K, c = (<Precomposed>f).inner, (<Precomposed>f).a, (<Precomposed>f).b
        return h, K, c, np.shape(c) if np.ndim(c) > 1 and c.shape[1:] != (1,) else (<Function>h).shape or K.shape[:1]
    if isinstance(f, Composite) and isinstance((<Composite>f).operator, Several) and f._has_target:
        return in_columns(<Composite>f)
    if isinstance(f, Composite) and f._has_target:
        return (<Composite>f).outer, f.A, 0.0, shape if f.A is None else f.A.shape[:1]
    return f, None, 0.0, shape


cdef tuple in_columns(Composite loss):
    """`as_written`, for several targets. The loss keeps each one's predictions in a line, and the user in a column."""
    cdef intp k = loss.operator.targets, m = loss.operator.m // k
    cdef Composite h = Composite.__new__(Composite)
    h.compose(loss.outer, Several(identity(m), k))
    h.shape = m, k
    return h, None if loss.A is None else EachTarget(loss.A, k), 0.0, h.shape


def opened(Function f not None, tuple shape):
    """[(weight, h, the factors of K, c, the shape of h's points)], where f is the sum of weight * h(K x + c) and a
    constant; None if it has no such parts."""
    cdef Function inner
    cdef Operator matrix
    if isinstance(f, Scaled) and f.as_elastic() is not None:
        return [(1.0, f.as_elastic(), (), 0.0, shape)]
    if isinstance(f, Scaled):
        return [((<Scaled>f).factor, (<Scaled>f).inner, (), 0.0, shape)]
    if isinstance(f, Sum):
        return [(1.0, part, (), 0.0, shape) for part in (<Sum>f).parts]
    if isinstance(f, Intersection):
        return [(1.0, member, (), 0.0, shape) for member in (<Intersection>f).sets]
    if isinstance(f, SeparableSum):
        layout = (<SeparableSum>f).layout(prod(shape))
        return [(1.0, h, selection(indices, layout.n)[:1], 0.0, own)
                for h, indices, own in zip((<SeparableSum>f).functions, layout.indices, layout.shapes)]
    if isinstance(f, Affine):
        inner, slope, shift, shape = as_written(f, shape)
        return [(1.0, inner, (slope,), shift, shape)]
    if isinstance(f, Composite):
        inner, matrix = (<Composite>f).outer, (<Composite>f).operator
        return [(1.0, inner, factors_of(matrix), 0.0, shape if matrix is None else inner.shape or (matrix.m,))]
    inner = f.expand(shape)
    return None if inner is f else [(1.0, inner, (), 0.0, shape)]


cdef tuple factors_of(Operator matrix):
    if isinstance(matrix, Product):
        return factors_of((<Product>matrix).left) + factors_of((<Product>matrix).right)
    if isinstance(matrix, Several):
        each = [EachTarget(A, matrix.targets) for A in factors_of((<Several>matrix).inner) if A is not None]
        return by_target(matrix.m // matrix.targets, matrix.targets), *each
    return () if matrix is None else (matrix.source,)


def construction(Function f not None):
    """(the rule that built f, by name, or else its class; the arguments)"""
    if isinstance(f, Sum):
        return "sum", {"terms": (<Sum>f).terms, "constant": (<Sum>f).constant}
    if isinstance(f, (Conjugate, KnownConjugate)):
        return "conjugate", {"f": conjugate(f)}
    if isinstance(f, Scaled):
        return "multiple", {"f": (<Scaled>f).inner, "factor": (<Scaled>f).factor}
    if isinstance(f, Along):
        return "along", {"f": (<Along>f).inner, "axis": (<Along>f).axis}
    if isinstance(f, Smoothed):
        arguments = {"f": (<Smoothed>f).function, "mu": (<Smoothed>f).mu}
        kind = (<Smoothed>f).kind
        return ("envelope", arguments) if kind is None else ("smooth", arguments | {"kind": kind})
    if isinstance(f, Affine):
        inner, a, b = (<Affine>f).inner, (<Affine>f).slope.value, (<Affine>f).shift.value
    elif isinstance(f, Precomposed):
        inner, a, b = (<Precomposed>f).inner, (<Precomposed>f).a, (<Precomposed>f).b
    elif isinstance(f, Orthogonal):
        inner, a, b = (<Orthogonal>f).inner, (<Orthogonal>f).operator.source, (<Orthogonal>f).shift.value
    elif isinstance(f, Intersection):
        return Intersection, {"sets": f.sets, "tol": f.tol, "max_iter": f.max_iter}
    else:
        return subclasses.compiled_base(f), {name: getattr(f, name) for name in f._arguments}
    return "precompose", {"f": inner, "a": a, "b": b, "orthogonal": isinstance(f, Orthogonal)}
