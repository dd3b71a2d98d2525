"""Rebuilding a function with one of its arguments changed, through the calls that its pickle would make."""

from collections.abc import Callable
from operator import mul
from typing import Any, cast

from fastprox._core.functions.base import Function
from fastprox._core.functions.penalties import MCP, SCAD, L1Norm
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.runtime.pickling import restore

_TARGETS = ("b", "y", "counts", "q")


def _recipe(f: Function) -> Any:
    """(a callable, the arguments from which it rebuilds f)"""
    return f.__reduce__()


def _map_terms(f: Function, change: Callable[[Function], Function], unit: float = 1.0) -> Function:
    """Apply `change` to each term under f's sums and multiples, and multiply its constants by `unit`."""
    call, arguments = _recipe(f)
    if call is sum:
        terms = [_map_terms(t, change, unit) if isinstance(t, Function) else unit * t for t in arguments[0]]
        return cast(Function, sum(terms))
    if call is mul:
        return float(arguments[0]) * _map_terms(arguments[1], change, unit)
    return change(f)


def _target_name(term: Function) -> str | None:
    """The argument that is a loss's target; None for any other function."""
    call, arguments = _recipe(term)
    if call is not restore:
        return None
    name, keywords = arguments[:2]
    is_loss = "sample_weight" in keywords or name in ("Quadratic", "MaxAffine")
    return next(key for key in _TARGETS if key in keywords) if is_loss else None


def target_shape(f: Function) -> tuple[int, ...] | None:
    """Of the target of f's loss; None unless it has exactly one."""
    shapes: list[tuple[int, ...]] = []

    def note(term: Function) -> Function:
        if key := _target_name(term):
            shapes.append(getattr(term, key).shape)
        return term

    _map_terms(f, note)
    return shapes[0] if len(shapes) == 1 else None


def with_target(f: Function, target: Any) -> Function:
    """f with the target of its one loss replaced."""
    replaced = []

    def change(term: Function) -> Function:
        key = _target_name(term)
        if key is None:
            return term
        name, arguments, version = _recipe(term)[1]
        replaced.append(term)
        loss: Function = restore(name, arguments | {key: target}, version)
        return loss

    result = _map_terms(f, change)
    if len(replaced) != 1:
        raise UnsupportedError(f"b replaces the target of a loss, but {f!r} holds {len(replaced)} losses")
    return result


def multiple(g: Function, lam: float) -> Function:
    """lam * g; but for MCP and SCAD, lam scales the weight and leaves gamma."""
    if g.is_convex:
        return lam * g
    return _map_terms(g, lambda t: type(t)(lam * t.weight, t.gamma) if isinstance(t, MCP | SCAD) else lam * t, lam)


def tangent_at_zero(g: Function) -> Function:
    """g with each MCP or SCAD replaced by the L1 norm that it starts out as."""
    return g if g.is_convex else _map_terms(g, lambda t: L1Norm(t.weight) if isinstance(t, MCP | SCAD) else t)
