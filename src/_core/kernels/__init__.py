"""Vector loops for each instruction set, and the calls of BLAS."""

from importlib import import_module

try:
    import_module("fastprox._core.kernels.blas")
except TypeError as _error:  # Cython compares each routine's signature with the one that it was built for
    raise ImportError(
        "this SciPy's BLAS is not declared as the one that fastprox was built against; one of them probably has 64-bit "
        "integers (ILP64). Build fastprox again in this environment, with pip's --no-build-isolation"
    ) from _error
