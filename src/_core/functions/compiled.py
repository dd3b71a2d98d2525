"""Users' compiled callables: a scipy.LowLevelCallable, a numba.cfunc or a ctypes function pointer."""

import ctypes
import re
from _ctypes import FUNCFLAG_PYTHONAPI, CFuncPtr
from typing import Any

_NUMBER = "double (double *, intptr_t, void *)"
_ARRAY = "void (double *, double *, intptr_t, void *)"
_SIGNATURES = {
    "value": _NUMBER,
    "conjugate": _NUMBER,
    "gradient": _ARRAY,
    "subgradient": _ARRAY,
    "curvature": _ARRAY,
    "prox": "void (double *, double, double *, intptr_t, void *)",
}
_WIDTHS = {"long long": ctypes.c_longlong, "longlong": ctypes.c_longlong, "long": ctypes.c_long, "int": ctypes.c_int}
_WIDTHS |= {"int64_t": ctypes.c_int64, "int32_t": ctypes.c_int32}
_INTPTR = ["npy_intp", "Py_intptr_t", "Py_ssize_t", "ssize_t", "ptrdiff_t"] + [
    name for name, kind in _WIDTHS.items() if ctypes.sizeof(kind) == ctypes.sizeof(ctypes.c_void_p)
]


def _canonical(signature: str) -> str:
    return re.sub(r"\bconst\b|\s", "", re.sub(rf"\b({'|'.join(_INTPTR)})\b", "intptr_t", signature))


def capsule_of(given: Any, name: str) -> object | None:
    """A capsule of the function's address, whose context is its `data`; None for a Python callable."""
    from scipy import LowLevelCallable

    if type(given).__module__.startswith("numba.") and hasattr(given, "address"):
        given = given.ctypes
    needed = f"a compiled {name} must have the signature {_SIGNATURES[name]}"
    if isinstance(given, CFuncPtr):
        if given.argtypes is None:
            raise TypeError(f"{needed}; set its argtypes and restype")
        if not given:
            raise ValueError(f"{name} is a null function pointer")
        given = LowLevelCallable(given)  # type: ignore[call-overload]
    if not isinstance(given, LowLevelCallable):
        if not callable(given):
            raise TypeError(f"{name} must be callable, got {type(given).__name__}")
        return None
    if _canonical(given.signature) != _canonical(_SIGNATURES[name]):
        raise TypeError(f"{needed}, got {given.signature}")
    if getattr(given.function, "_flags_", 0) & FUNCFLAG_PYTHONAPI:
        raise TypeError(f"a compiled {name} is called without the GIL, so it must be a CFUNCTYPE, not a PYFUNCTYPE")
    capsule: object = tuple.__getitem__(given, 0)
    return capsule
