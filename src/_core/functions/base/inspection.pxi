# Uses: function.pxi
# What the Python that poses a problem needs to know of a function.

def check_function(f, str name):
    return as_function(f, name)


def traits(f, str name="f"):
    """With its `shape` and `precision`."""
    cdef Function function = as_function(f, name)
    return dict(function.traits, shape=function.shape, precision=function.precision)


def point_shape(Function f not None):
    """Of its points, or None if any will do."""
    return f.shape


def gauge(Function g not None, cnp.ndarray v not None):
    """See Function.gauge_at; 0 where g has no conjugate."""
    cdef Workspace work = g.workspace_for(v, None)
    cdef Parameter point = parameter(v, "v", FINITE, False)
    return g.gauge_at(point.entries.data, point.size, work) if g.traits.has_conjugate else 0.0
