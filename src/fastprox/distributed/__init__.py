"""Solvers for data that is split over a Dask cluster. They use the current ``Client``, or Dask's local scheduler."""

from fastprox._core.runtime.extras import require as _require

_require("dask.array", "distributed", "fastprox.distributed")

from fastprox.distributed._many import solve_many  # noqa: E402
from fastprox.distributed._minimize import minimize  # noqa: E402

__all__ = ["minimize", "solve_many"]
