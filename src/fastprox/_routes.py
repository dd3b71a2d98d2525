"""How `minimize` chooses its methods. A route reads the normal form, and returns a prepared method or None."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeAlias

from fastprox._core.functions.base import Function, rules, traits
from fastprox._core.functions.calculus import Form
from fastprox._core.functions.losses import LeastSquares
from fastprox._core.solvers import (
    by_target,
    clusters,
    denoise,
    dual_coordinates,
    gradient,
    imaging,
    root_search,
    several_targets,
    splitting,
    working_set,
)
from fastprox._core.solvers.as_program import as_program
from fastprox._core.solvers.blocks.matrices import barrier_of_a_matrix, two_proxes
from fastprox._core.solvers.blocks.parts import blocks_of, require_convex
from fastprox._core.solvers.diagnosis import contradiction, diagnose
from fastprox._core.solvers.driver import Method, Settings, run, shape_of_point
from fastprox._core.solvers.result import Result
from fastprox._core.solvers.splitting import Block

_OnBlocks: TypeAlias = Callable[[Form, list[Block], Settings], Method | None]


def _split(form: Form, settings: Settings, methods: tuple[_OnBlocks, ...]) -> Method | None:
    """Any sum of convex terms that are smooth or have a prox, precomposed or not, by the first method that applies."""
    if not form.is_convex:
        return None
    shape = shape_of_point(form.functions, None, settings)
    form = form.expanded(shape)
    blocks = blocks_of(form, shape)
    return next(filter(None, (method(form, blocks, settings) for method in methods)), None)


_general = partial(_split, methods=(splitting.interior_point, splitting.for_minimize))
_newton = partial(_split, methods=(partial(splitting.for_minimize, by_newton=True),))


def _on_hard_sets(form: Form, settings: Settings) -> Method | None:
    """Projecting on a polyhedron or an intersection is as hard as the whole problem, so no method should repeat it."""
    kinds = [traits(term.h) for term in form.terms if not term.h.is_smooth]
    if not form.is_convex or not any(k["is_set"] and k["is_iterative"] and not k["has_conjugate"] for k in kinds):
        return None
    return as_program(form, settings) or _general(form, settings) or _newton(form, settings)


# Each is the fastest on most data for one kind of problem. Where it falls short, the other routes take over.
_SPECIALISTS = (dual_coordinates.route, root_search.route, clusters.route)
# The first that applies runs. If it falls short, the later stages go on from its best point.
_ROUTES = (
    working_set.route,
    several_targets.route,
    denoise.route,
    imaging.route,
    _on_hard_sets,
    barrier_of_a_matrix,
    two_proxes,
    gradient.route,
    _general,
    _newton,
)
_LATER_STAGES: tuple[Callable[..., Method | None], ...] = tuple(
    partial(_split, methods=(partial(splitting.later_stage, by_newton=by_newton),)) for by_newton in (False, True)
)
_PROX_TOL = 1e-8  # of a prox that is found by splitting, as of those that iterate by themselves


def specialist(form: Form, settings: Settings) -> Method | None:
    for route in _SPECIALISTS:
        if (method := route(form, settings)) is not None:
            return method
    return None


def first_method(form: Form, settings: Settings) -> Method:
    for route in _ROUTES:
        if (method := route(form, settings)) is not None:
            return method
    f, g = form.functions
    require_convex("f + g is no smooth function plus one with a prox, so it must be split, which", f=f, g=g)
    raise AssertionError("splitting takes every convex problem")


class LaterStages:
    """What the driver turns to when a method falls short. The form is built only then."""

    __slots__ = ("form", "routes")

    def __init__(
        self, form: Callable[[], Form], routes: Iterable[Callable[..., Method | None]] = _LATER_STAGES
    ) -> None:
        self.form, self.routes = form, routes

    def __iter__(self) -> Iterator[Callable[[Settings], Method | None]]:
        return (partial(route, self.form()) for route in self.routes)

    def diagnose(self, result: Result, spent: float, left: float, is_cut: bool) -> bool:
        return diagnose(self.form().functions, result, spent, left, is_cut)


def _after_specialist(form: Form, settings: Settings) -> Method | None:
    return None if (method := first_method(form, settings)).name == "method_of_multipliers" else method


def _stages_after(first: Method, form: Form, is_special: bool) -> LaterStages:
    routes = (_after_specialist, *_LATER_STAGES) if is_special else () if first.name == "denoise" else _LATER_STAGES
    return LaterStages(lambda: form, routes)


def _jointly(form: Form, settings: Settings) -> Result:
    method = first_method(form, settings)
    return run(method, settings, (_stages_after, method, form, False))


def dispatch(f: Function, g: Function, settings: Settings) -> Result:
    try:
        form = Form(f, g, x0=settings.x0)
        if len(form.shape or ()) == 2 and (apart := by_target.solve(form, settings, dispatch, _jointly)):
            return apart
        special = specialist(form, settings)
        method = special or first_method(form, settings)
    except ValueError:  # bounds that are disjoint cannot be merged
        if (result := contradiction((f, g), settings)) is None:
            raise
        return result
    return run(method, settings, (_stages_after, method, form, special is not None))


rules["prox"] = lambda f, x: dispatch(LeastSquares(None, x), f, Settings(x, _PROX_TOL)).x
