"""Calls of the C API, through the pointers that a compiled package would import."""

import ctypes
from contextlib import contextmanager

import numpy as np

from fastprox import capi

INVALID_ARGUMENT, NO_MEMORY, INTERRUPTED, FAILED = -1, -2, -3, -4
TYPES = {"int": ctypes.c_int, "double": ctypes.c_double, "Py_ssize_t": ctypes.c_ssize_t, "void": None}
TYPES["PyObject *"] = ctypes.py_object

capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def signature(name):
    return capsule_name(capi.__pyx_capi__[name]).decode()


def address(name):
    return capsule_pointer(capi.__pyx_capi__[name], signature(name).encode())


def call(name, *arguments):
    """Without the GIL, unless the function needs it."""
    result, _, rest = signature(name).rstrip(")").partition("(")
    types = [TYPES.get(part.strip(), ctypes.c_void_p) for part in (result, *rest.split(",")[: len(arguments)])]
    kind = ctypes.PYFUNCTYPE if name.endswith(("_new", "_raise")) else ctypes.CFUNCTYPE
    return kind(*types)(address(name))(*(a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments))


def suffix(dtype):
    return f"_f{8 * np.dtype(dtype).itemsize}"


@contextmanager
def opened(kind, *arguments):
    handle = call(f"{kind}_new", *arguments)
    yield handle
    call(f"{kind}_free", handle)
