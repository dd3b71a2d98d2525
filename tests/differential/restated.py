"""A restated problem against its plain statement, which needs no oracle."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import fastprox as fp

from . import restatements as ways
from .outcomes import BRIEF, MARGIN, PROOFS, Case, Outcome, default_tol, pick_entry, watch
from .problems import pick
from .solvers import WITH_GRADIENT, last_of
from .statements import Statement, draw_plain
from .terms import KINKED, SETS, SMOOTH

SAME_FIT = 1e-3  # of the spread
RESTATING = 2e-7  # of the height: what rounding the data 1e7 spreads away can do to the objective
STRICTLY_CONVEX = ("LeastSquares", "Quadratic", "LogisticLoss", "PoissonLoss")  # in the fit, which is then unique
FAIR_REFUSALS = {
    "dual_ascent": "needs a strongly convex f",  # uneven columns hide the least eigenvalue
    "primal_dual": "squares overflow",  # K comes apart from the weights of its rows
}
WITH_MATRIX = (*SMOOTH, *KINKED)
ENTRYWISE = ("Zero", "L1", "ElasticNet", "SquaredNorm", "NonNegative", "positive L1", "Box")
PENALTIES = (*ENTRYWISE, "Zero", "L1", "L2Norm", "GroupNorm", "TotalVariation", *SETS)


class Entry(NamedTuple):
    solver: str
    share: int  # of the cases
    call: Callable[..., fp.Result]  # of (statement, **keywords)
    losses: tuple[str, ...] = (*WITH_MATRIX, "LeastSquares", "Quadratic")
    penalties: tuple[str, ...] = PENALTIES
    rows: str | None = None
    is_named: bool = False  # a named method, which may fail if it says so
    bare: bool = False
    whole: bool = False
    cannot: tuple[Callable, ...] = ()  # the ways that its arguments cannot express


def _lasso(s: Statement, **keywords: Any) -> fp.Result:
    keywords |= {"l2": s.l2, "positive": s.penalty == "positive L1", "intercept": s.has_intercept}
    return fp.lasso(s.stored(s.A), s.b, s.l1, sample_weight=s.weights, **keywords)


def _prepared(s: Statement) -> fp.Solver:
    """For another target."""
    return fp.Solver(s.f(target=s.target()[::-1]), s.g())


def _constrained(method: Callable[..., fp.Result], s: Statement, **keywords: Any) -> fp.Result:
    f = s.f() + s.g(with_rows=False)
    return method(f, s.stored(s.C), s.row_upper, inequality=s.row_lower < s.row_upper, **keywords)


Named = partial(Entry, is_named=True)
NO_TERMS = ways.origin, ways.constant, ways.huge_bounds
# fmt: off
ENTRIES = (
    Entry("minimize", 30, lambda s, **k: fp.minimize(s.f(), s.g(), **k)),
    Entry("minimize", 10, lambda s, **k: fp.minimize(s.f(), s.g(), **k), penalties=ENTRYWISE, rows="two-sided"),
    Entry("lasso", 7, _lasso, ("LeastSquares",), ("L1", "ElasticNet", "positive L1"), whole=True, cannot=NO_TERMS),
    Entry("nnls", 3, lambda s, **k: fp.nnls(s.stored(s.A), s.b, **k), ("LeastSquares",), ("NonNegative",), bare=True,
          whole=True, cannot=(*NO_TERMS, ways.each_row, ways.tiny_weights, ways.ignored_row)),
    Entry("solve_qp", 7, lambda s, **k: fp.solve_qp(s.hessian(), s.target(), *s.rows_and_bounds(), **k),
          ("Quadratic",), ("Zero", "NonNegative", "Box"), "two-sided", cannot=(ways.constant, ways.tiny_weights)),
    Entry("Solver.solve", 6, lambda s, **k: _prepared(s).solve(s.target(), **k)),
    Entry("Solver.solve_many", 3,
          lambda s, **k: last_of(_prepared(s).solve_many(np.array([s.target()] * 2), lam=[2.0, 1.0], **k))),
    Entry("solve_path", 6, lambda s, **k: last_of(fp.solve_path(s.f(), s.g(), [4.0, 2.0, 1.0], **k))),
    Named("proximal_gradient", 7, lambda s, **k: fp.proximal_gradient(s.f(), s.g(), **k), WITH_GRADIENT),
    Named("smoothed_gradient", 3, lambda s, **k: fp.smoothed_gradient(s.f(), s.g(), **k), tuple(KINKED)),
    Named("subgradient_method", 1, lambda s, **k: fp.subgradient_method(s.f(), s.g(), **k),
          penalties=("Box", "L2Ball", "Simplex"), whole=True, cannot=(ways.constant, ways.tiny_weights)),
    Named("proximal_point", 1, lambda s, **k: fp.proximal_point(s.f() + s.g(), step=None, **k),
          ("LeastSquares", "Quadratic"), ("Zero",), cannot=(ways.huge_bounds, ways.tiny_weights)),
    Named("admm", 6, lambda s, **k: fp.admm(s.f(), s.g(), **k), WITH_GRADIENT),
    Named("primal_dual", 5, lambda s, **k: fp.primal_dual(None, s.g(), s.f(outer=True), s.stored(s.A), **k),
          WITH_MATRIX, bare=True),
    Named("method_of_multipliers", 4, partial(_constrained, fp.method_of_multipliers), penalties=ENTRYWISE,
          rows="one-sided"),
    Named("dual_ascent", 2, partial(_constrained, fp.dual_ascent), ("Quadratic",), ("Zero", "SquaredNorm"),
          "one-sided"),
)
# fmt: on


def draw_pair(rng: np.random.Generator, entry: Entry) -> tuple[str, Statement, Statement]:
    """The way is drawn first, and kept for several problems, so that those that seldom apply get their share."""
    while True:
        way = pick(rng, [way for way in ways.WAYS if way not in entry.cannot])
        for _ in range(8):
            loss, penalty = pick(rng, entry.losses), pick(rng, entry.penalties)
            if pair := way(rng, draw_plain(rng, loss, penalty, entry.rows, bare=entry.bare, whole=entry.whole)):
                return way.__name__, *pair


def draw(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    entry = pick_entry(rng, ENTRIES)
    return Case(entry.solver, lambda: run(seed, entry, *draw_pair(rng, entry)))


class Miss(NamedTuple):
    """Of a point from the best, in the plain statement."""

    fit: float  # over the spread
    error: float  # over the height
    violation: float

    @property
    def worst(self) -> float:
        return max(abs(self.error), self.violation)


def measure(plain: Statement, point: tuple[np.ndarray, float], best: tuple[np.ndarray, float]) -> Miss:
    used = slice(None) if plain.weights is None else plain.weights > 0
    fit, best_fit = (plain.A[used] @ x + intercept for x, intercept in (point, best))
    with np.errstate(all="ignore"):
        error = plain.height(*point) / plain.height(*best) - 1
    return Miss(abs(fit - best_fit).max() / max(best_fit.std(), 1), error, plain.violation(point[0]))


def judge_success(miss: Miss, usual: Miss, tol: float, *, is_unique: bool, must_succeed: bool) -> list[str]:
    """`usual` is the same call's miss on the plain statement."""
    details = f"the fit is off by {miss.fit:.2g} spreads, the objective by {miss.error:.2g} of its height"
    details += f", a constraint by {miss.violation:.2g}"
    if miss.fit <= SAME_FIT + usual.fit and miss.violation <= SAME_FIT + usual.violation:
        return []
    if not miss.worst <= MARGIN * (tol if must_succeed else max(tol, usual.worst)):
        return [f"false success: {details}"]
    return [f"moved fit: {details}"] if must_succeed and is_unique else []


def solve_plain(solve: Callable[..., fp.Result], plain: Statement, **keywords: Any) -> tuple[np.ndarray, float] | None:
    result = watch(Outcome("", ""), partial(solve, plain), **keywords)
    return plain.plain_point(result) if result is not None and result.success else None


def run(seed: int, entry: Entry, way: str, plain: Statement, other: Statement) -> Outcome:
    outcome = Outcome(entry.solver, f"seed {seed}: {entry.solver}({plain}), restated by {way}")
    must_succeed = not entry.is_named and plain.kind != "matrix-free"
    keywords = {"max_iter": BRIEF} if entry.is_named else {}
    result = watch(outcome, partial(entry.call, other), **keywords)
    if result is None:
        if entry.solver in FAIR_REFUSALS and FAIR_REFUSALS[entry.solver] in outcome.faults[0]:
            outcome.faults.clear()
        return outcome
    if result.status in PROOFS:
        outcome.faults.append(f"false status: {result.status.name}")
        return outcome
    if must_succeed and not result.success:
        outcome.faults.append(f"no success: {result.status.name}")
    minimize, dense = ENTRIES[0].call, replace(plain, kind="F")
    best = solve_plain(minimize, dense, tol=1e-10, max_iter=BRIEF) or solve_plain(minimize, dense)
    if best is None:
        outcome.faults.append("no success: minimize fails on the plain statement")
        return outcome
    miss, height = measure(plain, other.plain_point(result), best), plain.height(*best)
    if result.gap is not None and miss.violation <= RESTATING:
        gap = (result.gap + 8 * np.spacing(abs(result.fun))) / (other.scale * height)
        if gap < miss.error - RESTATING * max(1, miss.error):
            outcome.faults.append(f"false gap: {gap:.3g} of the height is below the error {miss.error:.3g}")
    judge = partial(judge_success, miss, tol=default_tol(entry.solver), is_unique=plain.loss in STRICTLY_CONVEX,
                    must_succeed=must_succeed)  # fmt: skip
    if result.success and judge(exact := Miss(0, 0, 0)):  # only then is the plain call worth its time
        usual = solve_plain(entry.call, plain, **keywords)
        outcome.faults += judge(exact if usual is None else measure(plain, usual, best))
    return outcome
