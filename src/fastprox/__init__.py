"""Proximal operators and first-order convex solvers, with a compiled core and answers that carry a certificate."""

# ruff: noqa: F401, F403
# mypy: implicit-reexport
import importlib as _importlib
import typing as _typing

from fastprox import steps
from fastprox._catalogue import *
from fastprox._config import VERSION as _VERSION
from fastprox._config import show_config
from fastprox._core.errors import ConvergenceWarning, UnsupportedError
from fastprox._core.functions import (
    Box,
    Custom,
    ElasticNet,
    Function,
    L1Norm,
    Linear,
    LinfBall,
    NonNegative,
    Point,
    SquaredNorm,
    Zero,
)
from fastprox._core.losses import LeastSquares, LogisticLoss, Quadratic
from fastprox._core.points import project_box, project_l1_ball, project_l2_ball, project_simplex, soft_threshold
from fastprox._core.result import Result, Status
from fastprox._core.sets import L1Ball, L2Ball, Simplex
from fastprox._core.sparsity import MCP, SCAD, GroupNorm
from fastprox._geometry import *
from fastprox._gradient import proximal_gradient
from fastprox._minimize import lasso, minimize, nnls
from fastprox._nonsmooth import *
from fastprox._path import solve_path
from fastprox._qp import *
from fastprox._solver import Solver
from fastprox._splitting import *

__version__ = _VERSION
if not _typing.TYPE_CHECKING:  # a type checker cannot evaluate this, and would take it to export nothing
    __all__ = [name for name in dir() if not name.startswith("_")]

    def __getattr__(name: str) -> _typing.Any:
        """The modules that need an extra are imported on first use."""
        if name in ("distributed", "estimators", "plot"):
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

