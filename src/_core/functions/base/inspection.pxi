# Uses: function.pxi, operands.pxi
# What the Python that poses a problem needs to know of a function.

def check_function(f, str name):
    return as_function(f, name)


def traits(f, str name="f"):
    """With its `shape` and `precision`."""
    cdef Function function = as_function(f, name)
    return dict(function.traits, shape=function.shape, precision=function.precision)


def are_single(functions):
    """Whether they hold arrays, and all of those are float32."""
    cdef Function f
    cdef int precision = 0
    for f in functions:
        precision |= f.precision
    return precision == SINGLE


def point_shape(Function f not None):
    """Of its points, or None if any will do."""
    return f.shape


def check_point(Function f not None, tuple shape not None):
    f.check_shape(shape)


def with_shape(Function f not None, tuple shape):
    """Fix the shape of the points of a function that has just been built."""
    f.shape = shape
    return f


def imitate(Function f not None, Function model not None):
    """Give a function of complex data the traits and the shape of a real one."""
    f.traits, f.shape, f.is_complex = model.traits, model.shape, True
    f.traits.is_entrywise = False


def gauge(Function g not None, cnp.ndarray v not None):
    """See Function.gauge_at; 0 where g has no conjugate."""
    cdef Workspace work = g.workspace_for(v, None)
    cdef Parameter point = parameter(v, "v", FINITE, False)
    return g.gauge_at(point.entries.data, point.size, work) if g.traits.has_conjugate else 0.0


def takes_steps(Function f not None):
    return f.takes_steps()


def scaled_prox(Function f not None, x, steps):
    """See Function.scaled_prox_at. Like the next two, it is for tests."""
    cdef cnp.ndarray point = np.array(x, float, order="C"), out = np.empty_like(point)
    cdef cnp.ndarray metric = np.full(np.shape(x), steps, float)
    f.scaled_prox_at(data_of(point), data_of(metric), data_of(out), out.size, f.workspace_for(point, None))
    return out


def prox_jvp(Function f not None, x, steps, v):
    """(the product, or with v None the diagonal; whether it is exact). See Function.prox_jvp_at."""
    cdef cnp.ndarray point = np.array(x, float, order="C"), out = np.empty_like(point)
    cdef cnp.ndarray metric = np.full(np.shape(x), steps, float)
    cdef cnp.ndarray p = scaled_prox(f, x, steps), along = np.full(np.shape(x), 0 if v is None else v, float)
    exact = f.prox_jvp_at(data_of(point), data_of(p), data_of(metric), NULL if v is None else data_of(along),
                          data_of(out), out.size, f.workspace_for(point, None))
    return out, exact


def second_derivatives(Function f not None, x, v):
    """(the Hessian times v; its diagonal part; whether that is all of it)"""
    cdef cnp.ndarray point = np.array(x, float, order="C")
    cdef cnp.ndarray product = np.empty_like(point), diagonal = np.empty_like(point)
    cdef cnp.ndarray gradient = np.array(f.gradient(point), float), along = np.full(np.shape(x), v, float)
    cdef Workspace work = f.workspace_for(point, None)
    f.hessian_at(data_of(point), data_of(gradient), data_of(along), data_of(product), point.size, work)
    return product, diagonal, f.curvature_at(data_of(point), data_of(diagonal), point.size, work)
