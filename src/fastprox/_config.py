"""The build's and the machine's configuration."""

import platform
from typing import Literal, overload

import numpy as np

from fastprox._core.kernels import simd as kernels


@overload
def show_config(mode: Literal["stdout"] = "stdout") -> None: ...
@overload
def show_config(mode: Literal["dicts"]) -> dict[str, str]: ...
def show_config(mode: str = "stdout") -> dict[str, str] | None:
    """Print the instruction set in use, the BLAS and the versions; with ``mode="dicts"``, return them.

    The environment variable ``FASTPROX_SIMD`` overrides the instruction set, and is read at import.

    Examples
    --------
    >>> fp.show_config(mode="dicts")["simd"] in ("baseline", "avx2", "avx512")
    True
    """
    import scipy

    if mode not in ("stdout", "dicts"):
        raise ValueError(f"mode must be 'stdout' or 'dicts', got {mode!r}")
    blas = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
    config = {
        "version": kernels.version,
        "simd": kernels.chosen,
        "simd_available": ", ".join(kernels.available),
        "blas": f"{blas.get('name', 'unknown')} {blas.get('version', '')}".strip(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "python": platform.python_version(),
    }
    if mode == "dicts":
        return config
    print("\n".join(f"{name:<16}{value}" for name, value in config.items()))
    return None
