# Uses: function.pxi
# The pieces of a repr.

cdef bint is_given(object value) except -1:
    return value is not None and value is not False


def brief(value):
    """An argument as a repr shows it."""
    shape = getattr(value, "shape", None)
    if shape is None or isinstance(value, Function):
        return getattr(value, "__qualname__", None) or repr(value)
    if cnp.PyArray_Check(value) and value.size <= 6:
        return repr(value.tolist())
    return f"<{'x'.join(map(str, shape))} {'array' if cnp.PyArray_Check(value) else type(value).__name__}>"


def receiver(Function f not None):
    """f as it is written before a method call."""
    return f"({f!r})" if isinstance(f, Sum) or type(f) is Scaled or getattr(f, "_is_infix", False) else repr(f)
