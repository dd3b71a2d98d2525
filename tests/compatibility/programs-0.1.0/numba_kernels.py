"""Call fastprox's kernels, and any function's prox, from a loop that Numba compiles."""

import ctypes
from ctypes import c_double, c_int, c_ssize_t, c_void_p, py_object

import numba
import numpy as np
from numba.extending import get_cython_function_address

import fastprox as fp


def bind(name, result, *arguments, kind=ctypes.CFUNCTYPE):
    """The function of that name in fastprox/capi.pxd."""
    return kind(result, *arguments)(get_cython_function_address("fastprox.capi", name))


soft_threshold = bind("soft_threshold_f64", c_int, c_void_p, c_double, c_void_p, c_ssize_t)
project_simplex = bind("project_simplex_f64", c_int, c_void_p, c_double, c_void_p, c_ssize_t)
prox = bind("prox_f64", c_int, c_void_p, c_void_p, c_double, c_void_p)
prox_free = bind("prox_free", None, c_void_p)
prox_new = bind("prox_new", c_void_p, py_object, py_object, kind=ctypes.PYFUNCTYPE)  # keeps the GIL, and may raise


@numba.njit(nogil=True)
def map_rows(points, handle):
    shrunk, projected, mapped = np.empty_like(points), np.empty_like(points), np.empty_like(points)
    for row in range(len(points)):
        x = points[row]
        if (
            soft_threshold(x.ctypes, 0.5, shrunk[row].ctypes, x.size)
            or project_simplex(x.ctypes, 1.0, projected[row].ctypes, x.size)
            or prox(handle, x.ctypes, 0.5, mapped[row].ctypes)
        ):
            raise ValueError("points must be finite")
    return shrunk, projected, mapped


points, penalty = np.random.default_rng(0).standard_normal((10_000, 16)), fp.GroupNorm(np.arange(16) // 4)
handle = prox_new(penalty, 16)
try:
    shrunk, projected, mapped = map_rows(points, handle)
finally:
    prox_free(handle)

assert np.allclose(shrunk, np.sign(points) * np.maximum(np.abs(points) - 0.5, 0))
assert np.array_equal(projected, fp.project_simplex(points, axis=1))
assert np.array_equal(mapped, penalty.prox(points, 0.5, axis=1))
print(f"Numba mapped {len(points)} points three ways, with no call to Python.")
