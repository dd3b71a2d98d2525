"""Proximal operators and first-order convex solvers, with a compiled core and answers that carry a certificate."""

import importlib as _importlib
import types as _python_types
import typing as _typing

from fastprox import steps
from fastprox._config import show_config
from fastprox._core.functions.base import Custom, Function
from fastprox._core.functions.calculus import Distance, Intersection, SeparableSum
from fastprox._core.functions.losses import (
    AbsoluteLoss,
    HingeLoss,
    HuberLoss,
    LeastSquares,
    LogisticLoss,
    MaxAffine,
    PoissonLoss,
    Quadratic,
    QuantileLoss,
    SquaredHingeLoss,
)
from fastprox._core.functions.penalties import (
    MCP,
    SCAD,
    ElasticNet,
    GroupNorm,
    L0Norm,
    L1Norm,
    L2Norm,
    Linear,
    LinfNorm,
    LogBarrier,
    Max,
    NegativeEntropy,
    NegativeLogDet,
    NuclearNorm,
    SortedL1Norm,
    SquaredNorm,
    TotalVariation,
    TotalVariation2D,
    Zero,
)
from fastprox._core.functions.sets import (
    AffineSet,
    Box,
    CappedSimplex,
    ExponentialCone,
    Halfspace,
    Hyperplane,
    L0Ball,
    L1Ball,
    L2Ball,
    LinfBall,
    MonotoneCone,
    NonNegative,
    NuclearBall,
    Point,
    Polyhedron,
    PSDCone,
    RankBall,
    SecondOrderCone,
    Simplex,
    Sphere,
    Stiefel,
)
from fastprox._core.kernels.points import project_box, project_l1_ball, project_l2_ball, project_simplex, soft_threshold
from fastprox._core.kernels.simd import version as _version
from fastprox._core.runtime.errors import ConvergenceWarning, UnsupportedError
from fastprox._core.runtime.inputs import publish as _publish
from fastprox._core.runtime.pickling import keep_former_modules as _keep_former_modules
from fastprox._core.runtime.pickling import restore as _restore  # noqa: F401 (stored pickles call it)
from fastprox._core.solvers.result import Result, Status
from fastprox._gradient import proximal_gradient
from fastprox._minimize import lasso, minimize, nnls
from fastprox._nonsmooth import fixed_point, proximal_point, smoothed_gradient, subgradient_method
from fastprox._path import solve_path
from fastprox._qp import QPSolver, solve_qp
from fastprox._solver import Solver
from fastprox._splitting import admm, dual_ascent, method_of_multipliers, primal_dual

__version__ = _version
__all__ = [
    "MCP",
    "SCAD",
    "AbsoluteLoss",
    "AffineSet",
    "Box",
    "CappedSimplex",
    "ConvergenceWarning",
    "Custom",
    "Distance",
    "ElasticNet",
    "ExponentialCone",
    "Function",
    "GroupNorm",
    "Halfspace",
    "HingeLoss",
    "HuberLoss",
    "Hyperplane",
    "Intersection",
    "L0Ball",
    "L0Norm",
    "L1Ball",
    "L1Norm",
    "L2Ball",
    "L2Norm",
    "LeastSquares",
    "Linear",
    "LinfBall",
    "LinfNorm",
    "LogBarrier",
    "LogisticLoss",
    "Max",
    "MaxAffine",
    "MonotoneCone",
    "NegativeEntropy",
    "NegativeLogDet",
    "NonNegative",
    "NuclearBall",
    "NuclearNorm",
    "PSDCone",
    "Point",
    "PoissonLoss",
    "Polyhedron",
    "QPSolver",
    "Quadratic",
    "QuantileLoss",
    "RankBall",
    "Result",
    "SecondOrderCone",
    "SeparableSum",
    "Simplex",
    "Solver",
    "SortedL1Norm",
    "Sphere",
    "SquaredHingeLoss",
    "SquaredNorm",
    "Status",
    "Stiefel",
    "TotalVariation",
    "TotalVariation2D",
    "UnsupportedError",
    "Zero",
    "admm",
    "dual_ascent",
    "fixed_point",
    "lasso",
    "method_of_multipliers",
    "minimize",
    "nnls",
    "primal_dual",
    "project_box",
    "project_l1_ball",
    "project_l2_ball",
    "project_simplex",
    "proximal_gradient",
    "proximal_point",
    "show_config",
    "smoothed_gradient",
    "soft_threshold",
    "solve_path",
    "solve_qp",
    "steps",
    "subgradient_method",
]

# A pickle names a function or a class, such as one given to Custom, by its module; so that is the public one.
for _name in __all__:
    if isinstance(globals()[_name], _python_types.FunctionType | _python_types.BuiltinFunctionType):
        globals()[_name].__module__ = __name__
    elif isinstance(globals()[_name], type) and issubclass(globals()[_name], Function):
        _publish(globals()[_name])
_keep_former_modules()

if not _typing.TYPE_CHECKING:  # a type checker would take this to mean that every name exists

    def __getattr__(name: str) -> _typing.Any:
        """The modules that need an extra are imported on first use."""
        if name in ("distributed", "estimators", "plot"):
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
