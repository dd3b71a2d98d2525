"""The C-level API. ``capi.pxd``, beside this file, declares and describes it.

Cython reaches it by ``cimport fastprox.capi``, and Numba by ``get_cython_function_address("fastprox.capi", name)``.
"""

from fastprox._core.capi import api as _compiled

__pyx_capi__ = _compiled.__pyx_capi__  # where both look for the functions
