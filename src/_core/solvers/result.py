"""What solvers return."""

from collections.abc import Callable
from enum import IntEnum
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastprox._core.kernels.simd import version


class Status(IntEnum):
    """Why a run ended. Only `CONVERGED` is a success.

    Attributes
    ----------
    CONVERGED
        The point passed the test that ``result.criterion`` names.
    MAX_ITER, MAX_TIME
        That limit was reached. Go on with ``x0=result``.
    STOPPED
        The callback returned true.
    STALLED
        There is no more progress at this precision.
    DIVERGED
        The iterates overflowed, or left the domain.
    INFEASIBLE, UNBOUNDED
        The solver proved that there is no minimiser.
    """

    CONVERGED = 0
    MAX_ITER = 1
    MAX_TIME = 2
    STOPPED = 3
    STALLED = 4
    DIVERGED = 5
    INFEASIBLE = 6
    UNBOUNDED = 7


class Result:
    """A solver's answer, and its certificate.

    From `Solver.solve_many` and `solve_path`, each field but `method` is an array with a leading axis, one entry per
    problem, and NaN for no gap. A field that does not apply is None.

    Attributes
    ----------
    x : ndarray
    fun : float
        The objective at `x`.
    success : bool
        Whether `x` passed the test that `criterion` names.
    status : Status
    message : str
    nit : int
        Iterations taken.
    method : str
    criterion : {"gap", "residual"}
    gap : float or None
        An upper bound on ``fun - optimum``, whether or not the run converged.
    residual : float or None
        An estimate of the relative error, from the optimality conditions. It is no bound.
    history : namespace or None
        With ``history=True``, the arrays `fun`, `gap`, `residual` and `step`; entry k is after iteration k.
    intercept : float or None
    z, dual : ndarray or None
        ADMM's second block; the multipliers, in a list where `primal_dual` has several terms.
    duals : list of ndarray or None
        From ``minimize(..., duals=True)``, a multiplier for each term.
    violation : float or None
        The relative violation of the constraints.
    certificate : ndarray or None
        From `solve_qp` and `minimize`, the checked proof that a problem is infeasible or unbounded.
    x_last, x_average : ndarray or None
        From the subgradient method.
    lams : ndarray or None
        From `solve_path`.

    Examples
    --------
    >>> result = fp.proximal_gradient(fp.LeastSquares(None, [3.0, 0.5]), fp.L1Norm())
    >>> result.success, result.x.round(3)
    (True, array([2., 0.]))
    """

    x: NDArray[Any]
    fun: Any
    success: Any
    status: Any
    message: Any
    nit: Any
    method: str
    criterion: Any
    gap: Any = None
    residual: Any = None
    history: SimpleNamespace | None = None
    intercept: Any = None
    z: NDArray[Any] | None = None
    dual: Any = None
    duals: list[NDArray[Any]] | None = None
    violation: Any = None
    certificate: NDArray[Any] | None = None
    x_last: NDArray[Any] | None = None
    x_average: NDArray[Any] | None = None
    lams: NDArray[Any] | None = None

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)

    def __getstate__(self) -> dict[str, Any]:
        """What a solver adapted is private, so only the release that wrote it reads it back."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        private = {name: value for name, value in vars(self).items() if name.startswith("_")}
        return public | {"_private": (version, private)} if private else public

    def __setstate__(self, state: dict[str, Any]) -> None:
        writer, private = state.get("_private", (version, {}))
        vars(self).update({name: value for name, value in state.items() if name != "_private"})
        vars(self).update(private if writer == version else {})

    def __repr__(self) -> str:
        if np.ndim(self.success):
            return f"Result({self.method}, {np.sum(self.success)} of {len(self.success)} converged, x{self.x.shape})"
        measure = getattr(self, self.criterion)
        certificate = "" if measure is None else f", {self.criterion}={measure:.2g}"
        outcome = f"{self.status.name}, fun={self.fun:.8g}{certificate}"
        return f"Result({self.method}, {outcome}, nit={self.nit}, x{self.x.shape})"


Start: TypeAlias = ArrayLike | Result | None
Callback: TypeAlias = Callable[[Any], object] | None

# Pickles hold these names, so they are the public ones.
Status.__module__ = Result.__module__ = "fastprox"
