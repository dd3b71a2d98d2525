cdef object values_of(Parameter part):
    """A float, or a vector in double, so that combining float32 arguments does not round them."""
    return part.value if part.shape is None else part.storage.ravel()
