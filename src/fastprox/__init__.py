"""Proximal operators and first-order convex solvers, with a compiled core and answers that carry a certificate."""

# ruff: noqa: I001 (it would give each `as` a statement of its own)
import importlib as _importlib
import types as _python_types
import typing as _typing

from fastprox import steps as steps
from fastprox._config import show_config as show_config
from fastprox._core.functions.base import Custom as Custom, Function as Function
from fastprox._core.functions.calculus import (
    Distance as Distance,
    Intersection as Intersection,
    SeparableSum as SeparableSum,
)
from fastprox._core.functions.losses import (
    AbsoluteLoss as AbsoluteLoss,
    HingeLoss as HingeLoss,
    HuberLoss as HuberLoss,
    KLDivergence as KLDivergence,
    LeastSquares as LeastSquares,
    LogisticLoss as LogisticLoss,
    MaxAffine as MaxAffine,
    MultinomialLoss as MultinomialLoss,
    PoissonLoss as PoissonLoss,
    Quadratic as Quadratic,
    QuantileLoss as QuantileLoss,
    SquaredHingeLoss as SquaredHingeLoss,
    TweedieLoss as TweedieLoss,
)
from fastprox._core.functions.penalties import (
    MCP as MCP,
    SCAD as SCAD,
    ElasticNet as ElasticNet,
    GroupNorm as GroupNorm,
    L0Norm as L0Norm,
    L1Norm as L1Norm,
    L2Norm as L2Norm,
    Linear as Linear,
    LinfNorm as LinfNorm,
    LogBarrier as LogBarrier,
    Max as Max,
    NegativeEntropy as NegativeEntropy,
    NegativeLogDet as NegativeLogDet,
    NuclearNorm as NuclearNorm,
    SortedL1Norm as SortedL1Norm,
    SquaredNorm as SquaredNorm,
    TotalVariation as TotalVariation,
    TotalVariation2D as TotalVariation2D,
    TotalVariationND as TotalVariationND,
    Zero as Zero,
)
from fastprox._core.functions.sets import (
    AffineSet as AffineSet,
    Box as Box,
    CappedSimplex as CappedSimplex,
    ExponentialCone as ExponentialCone,
    Halfspace as Halfspace,
    Hyperplane as Hyperplane,
    L0Ball as L0Ball,
    L1Ball as L1Ball,
    L2Ball as L2Ball,
    LinfBall as LinfBall,
    MonotoneCone as MonotoneCone,
    NonNegative as NonNegative,
    NuclearBall as NuclearBall,
    Point as Point,
    Polyhedron as Polyhedron,
    PSDCone as PSDCone,
    RankBall as RankBall,
    SecondOrderCone as SecondOrderCone,
    Simplex as Simplex,
    Sphere as Sphere,
    Stiefel as Stiefel,
)
from fastprox._core.kernels.points import (
    project_box as project_box,
    project_l1_ball as project_l1_ball,
    project_l2_ball as project_l2_ball,
    project_simplex as project_simplex,
    soft_threshold as soft_threshold,
)
from fastprox._core.kernels.simd import version as _version
from fastprox._core.runtime.errors import ConvergenceWarning as ConvergenceWarning, UnsupportedError as UnsupportedError
from fastprox._core.runtime.inputs import publish as _publish
from fastprox._core.runtime.pickling import keep_former_modules as _keep_former_modules
from fastprox._core.runtime.pickling import restore as _restore  # noqa: F401 (stored pickles call it)
from fastprox._core.solvers.blocks import sensitivity as _sensitivity  # noqa: F401 (it adds a rule)
from fastprox._core.solvers.result import Result as Result, Status as Status
from fastprox._gradient import proximal_gradient as proximal_gradient
from fastprox._minimize import lasso as lasso, minimize as minimize, nnls as nnls
from fastprox._nonsmooth import (
    fixed_point as fixed_point,
    proximal_point as proximal_point,
    smoothed_gradient as smoothed_gradient,
    subgradient_method as subgradient_method,
)
from fastprox._path import solve_path as solve_path
from fastprox._qp import QPSolver as QPSolver, solve_qp as solve_qp, solve_qp_many as solve_qp_many
from fastprox._solver import Solver as Solver
from fastprox._splitting import (
    admm as admm,
    dual_ascent as dual_ascent,
    method_of_multipliers as method_of_multipliers,
    primal_dual as primal_dual,
)
from fastprox._validation.cross_validate import CrossValidation as CrossValidation, cross_validate as cross_validate

__version__ = _version
_exports = sorted(name for name in globals() if not name.startswith("_"))

# A pickle names a function or a class, such as one given to Custom, by its module; so that is the public one.
for _name in _exports:
    if isinstance(globals()[_name], _python_types.FunctionType | _python_types.BuiltinFunctionType):
        globals()[_name].__module__ = __name__
    elif isinstance(globals()[_name], type) and issubclass(globals()[_name], Function):
        _publish(globals()[_name])
_keep_former_modules()

if not _typing.TYPE_CHECKING:  # a type checker reads `name as name` as an export, and would misread both of these
    __all__ = _exports

    def __getattr__(name: str) -> _typing.Any:
        """The modules that need an extra are imported on first use."""
        if name in ("cvxpy", "distributed", "estimators", "jax", "plot", "torch"):
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
