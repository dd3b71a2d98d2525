"""How `minimize` chooses its methods. A route reads the normal form, and returns a prepared method or None."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from fastprox._blocks import blocks_of, has_direct_prox, primary_rank, require_convex, takes_gradient
from fastprox._core.functions.base import Function, traits
from fastprox._core.functions.calculus import Form
from fastprox._core.functions.penalties import NegativeLogDet
from fastprox._core.solvers import (
    clusters,
    denoise,
    dual_coordinates,
    gradient,
    imaging,
    root_search,
    splitting,
    working_set,
)
from fastprox._core.solvers.driver import Method, Settings, run, shape_of_point
from fastprox._core.solvers.result import Result
from fastprox._core.solvers.splitting import Block
from fastprox._diagnosis import contradiction, diagnose
from fastprox._program import as_program

_OnBlocks: TypeAlias = Callable[[Form, list[Block], Settings], Method | None]


def _split(form: Form, settings: Settings, methods: tuple[_OnBlocks, ...]) -> Method | None:
    """Any sum of convex terms that are smooth or have a prox, precomposed or not, by the first method that applies."""
    if not form.is_convex:
        return None
    shape = shape_of_point(form.functions, None, settings)
    form = form.expanded(shape)
    blocks = blocks_of(form, shape)
    return next(filter(None, (method(form, blocks, settings) for method in methods)), None)


_general = partial(
    _split,
    methods=(splitting.interior_point, lambda form, blocks, rest: splitting.for_minimize(form, blocks, False, rest)),
)
_newton = partial(_split, methods=(lambda form, blocks, rest: splitting.for_minimize(form, blocks, True, rest),))
_later_interior = partial(_split, methods=(partial(splitting.interior_point, is_later=True),))


def _on_hard_sets(form: Form, settings: Settings) -> Method | None:
    """Projecting on a polyhedron or an intersection is as hard as the whole problem, so no method should repeat it."""
    kinds = [traits(term.h) for term in form.terms if not term.h.is_smooth]
    if not form.is_convex or not any(k["is_set"] and k["is_iterative"] and not k["has_conjugate"] for k in kinds):
        return None
    return as_program(form, settings) or _general(form, settings) or _newton(form, settings)


def _two_proxes(form: Form, settings: Settings) -> Method | None:
    """Two terms of a matrix, each with an exact prox: ADMM needs the fewest of them, and they are dear."""
    shape = shape_of_point(form.functions, None, settings)
    parts = [term.function for term in form.terms] + ([] if form.elastic is None else [form.elastic])
    if not (form.is_convex and len(shape) == 2 and len(parts) == 2 and all(map(has_direct_prox, parts))):
        return None
    if any(takes_gradient(part) for part in parts):
        return None
    g, f = sorted(parts, key=primary_rank)
    sides = [[Block(h, None, shape, True), Block(None, None, shape, False, sign)] for h, sign in ((f, 1), (g, -1))]
    return splitting.admm(f, g, sides[0], sides[1], 0.0, None, None, True, shape, shape, 0, form.constant, settings)


def _barrier_of_a_matrix(form: Form, settings: Settings) -> Method | None:
    """Its gradient takes one Cholesky factor, and its prox every eigenvector. It reads only x's symmetric part."""
    if len(form.terms) != 1 or form.elastic is None or not isinstance(form.terms[0].h, NegativeLogDet):
        return None
    f, shape = form.terms[0].function, shape_of_point(form.functions, None, settings)
    if not (f.is_smooth and has_direct_prox(f)):
        return None
    parts = [np.reshape(p, shape) if np.ndim(p) else p for p in splitting.entrywise_parts(form.elastic) or ()]
    if any(np.ndim(part) and not np.allclose(part, part.T, 1e-12, 0) for part in parts):
        return None
    slopes = np.broadcast_to(parts[0], shape).diagonal() + np.broadcast_to(parts[2], shape).diagonal()
    guess = np.diag(np.divide(1, slopes, out=np.ones(shape[0]), where=slopes > 0))  # the best diagonal matrix
    return splitting.quasi_newton(form, f, guess, shape, settings)


# Each is the fastest on most data for one kind of problem. Where it falls short, the other routes take over.
_SPECIALISTS = (dual_coordinates.route, root_search.route, clusters.route)
# The first that applies runs. If it falls short, the later stages go on from its best point.
_ROUTES = (
    working_set.route,
    denoise.route,
    imaging.route,
    _on_hard_sets,
    _barrier_of_a_matrix,
    _two_proxes,
    gradient.route,
    _general,
    _newton,
)
_LATER_STAGES = (_later_interior, _newton)
_FINAL = ("denoise", "method_of_multipliers")  # methods that no stage could improve on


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


def dispatch(f: Function, g: Function, settings: Settings) -> Result:
    try:
        form = Form(f, g)
        special = specialist(form, settings)
        method = special or first_method(form, settings)
    except ValueError:  # bounds that are disjoint cannot be merged
        if (result := contradiction((f, g), settings)) is None:
            raise
        return result
    routes = (_after_specialist, *_LATER_STAGES) if special else () if method.name in _FINAL else _LATER_STAGES
    return run(method, settings, LaterStages(lambda: form, routes))
