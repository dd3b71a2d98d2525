# A compiled class is immutable to Python, and Cython names it for its module and its constructor `__cinit__`.

cdef extern from "Python.h":
    ctypedef object (*vectorcallfunc)(object, PyObject**, size_t, PyObject*)
    ctypedef struct Type "PyTypeObject":
        const char* tp_name
        vectorcallfunc tp_vectorcall
        object (*tp_new)(Type*, object, PyObject*)
    Py_ssize_t PyVectorcall_NARGS(size_t)

cdef list public_names = []  # a class does not own its name


def publish(type cls not None):
    """Name a compiled class as users do: in a pickle that refers to it, and in the error of a wrong call."""
    public_names.append(f"fastprox.{cls.__name__}".encode())
    (<Type*>cls).tp_name = <bytes>public_names[len(public_names) - 1]
    if "__init__" not in vars(cls):
        (<Type*>cls).tp_vectorcall = <vectorcallfunc>(construct_bare if cls.__text_signature__ == "()" else construct)


cdef object construct_bare(object cls, PyObject** given, size_t flags, PyObject* names):
    """A `__cinit__` with no arguments would ignore any that it is given."""
    if PyVectorcall_NARGS(flags) or (names and len(<tuple>names)):
        raise TypeError(f"{cls.__name__}() takes no arguments")
    return construct(cls, given, flags, names)


cdef object construct(object cls, PyObject** given, size_t flags, PyObject* names):
    """As Python would, but without the inherited `__init__`, which checks only what is not a compiled class."""
    cdef Py_ssize_t i, count = PyVectorcall_NARGS(flags)
    cdef tuple arguments = PyTuple_New(count)
    cdef dict keywords = {} if names else None
    for i in range(count):
        Py_INCREF(<object>given[i])
        PyTuple_SET_ITEM(arguments, i, <object>given[i])
    for i in range(len(<tuple>names) if names else 0):
        keywords[(<tuple>names)[i]] = <object>given[count + i]
    try:
        return (<Type*>cls).tp_new(<Type*>cls, arguments, <PyObject*>keywords if names else NULL)
    except TypeError as error:
        if str(error).startswith("__cinit__()"):
            error.args = (str(error).replace("__cinit__", cls.__name__, 1),)
            raise
        build = cls._for_complex_data(arguments, keywords or {})
        if build is None:
            raise
    return build()
