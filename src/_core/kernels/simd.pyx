"""Chooses the instruction set for the vector loops, once, at import."""

import os
from importlib import import_module

from cpython.pycapsule cimport PyCapsule_GetPointer


cdef extern from *:
    """
    #ifdef FASTPROX_WIDE_LOOPS
    #define HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define HAS(feature) 0
    #endif
    #define HAS_AVX2 (HAS("avx2") && HAS("fma"))
    #define HAS_AVX512 (HAS_AVX2 && HAS("avx512f") && HAS("avx512dq") && HAS("avx512vl"))
    """
    bint HAS_AVX2, HAS_AVX512

available = ("baseline",) + (("avx2",) if HAS_AVX2 else ()) + (("avx512",) if HAS_AVX512 else ())
chosen = os.environ.get("FASTPROX_SIMD") or available[len(available) - 1]
if chosen not in available:
    raise ImportError(f"FASTPROX_SIMD is {chosen!r}, but this machine offers only {', '.join(available)}")

table = import_module(f"fastprox._core.kernels.loops_{chosen}").table
simd = (<Loops*>PyCapsule_GetPointer(table, b"fastprox.loops"))[0]


cdef extern from *:
    const char* FASTPROX_VERSION  # the build defines it

version = FASTPROX_VERSION.decode()
