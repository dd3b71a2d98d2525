"""A function that holds complex data is kept as it was written, since only the whole problem tells whether x is real.

The same expression in real data, its model, gives it its traits and its shape, and checks its arguments' shapes.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from fastprox._core.functions.base import Custom, Function, brief, imitate, receiver
from fastprox._core.functions.calculus import Intersection, construction
from fastprox._core.functions.complex.space import Space
from fastprox._core.runtime import pickling

Rule = type | str  # a constructor; or "sum", "multiple" or the name of a method of Function
Arguments = dict[str, Any]


class Complex(Function):
    """An expression with complex data in it. Its arguments are its attributes."""

    __slots__ = ("_given", "_latest", "_model", "_rule")

    def __init__(self, rule: Rule, arguments: Arguments, model: Function) -> None:
        self._rule, self._given, self._model = rule, arguments, model
        self._latest: tuple[Space, Function] | None = None  # its last restatement, with that one's factorisations
        imitate(self, model)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or isinstance(self._rule, str) or name not in self._given:
            raise AttributeError(f"{self!r} has no attribute {name!r}" if name[:1] != "_" else name)
        return self._given[name]

    @property
    def _arguments(self) -> tuple[str, ...]:
        return tuple(self._given)

    @property
    def _is_infix(self) -> bool:
        return self._rule in ("sum", "multiple")

    def __reduce__(self) -> tuple[Any, ...]:
        rule, given = self._rule, dict(self._given)
        if rule == "sum":
            return sum, ([*given["terms"], given["constant"]],)
        if rule == "multiple":
            return pickling.reduce_method("__mul__", given["f"], given["factor"])
        if isinstance(rule, str):
            return pickling.reduce(f"Function.{rule}", {"*": (given.pop("f"),)} | given)
        return pickling.reduce(rule.__name__, {"*" if name == "sets" else name: given[name] for name in given})

    def __repr__(self) -> str:
        rule, given = self._rule, self._given
        if rule == "sum":
            constant = [f"{given['constant']:g}"] if given["constant"] else []
            return " + ".join([*map(repr, given["terms"]), *constant]).replace("+ -", "- ")
        if rule == "multiple":
            return f"{given['factor']:g} * {receiver(given['f'])}"
        shown = [
            f"{name}={brief(value)}"
            for name, value in given.items()
            if name != "f" and value is not None and value is not False
        ]
        head = f"{receiver(given['f'])}.{rule}" if isinstance(rule, str) else rule.__name__
        return f"{head}({', '.join(shown)})"


def parts_of(f: Function) -> tuple[Rule, Arguments]:
    """How a function was built, whether its data is real or complex."""
    if isinstance(f, Complex):
        return f._rule, f._given
    return (Custom, f._given_arguments()) if isinstance(f, Custom) else construction(f)


def build(rule: Rule, arguments: Arguments) -> Function:
    """The inverse of `parts_of`."""
    given = dict(arguments)
    result: Function
    if rule == "sum":
        result = reduce(add, given["terms"]) + given["constant"]
    elif rule == "multiple":
        result = given["factor"] * given["f"]
    elif isinstance(rule, str):
        result = getattr(given.pop("f"), rule)(**given)
    else:
        result = rule(*given.pop("sets"), **given) if rule is Intersection else rule(**given)
    return result


def operands(arguments: Arguments) -> Iterator[Function]:
    """The functions that a rule is applied to."""
    yield from (arguments[name] for name in ("f", "set") if name in arguments)
    yield from (*arguments.get("terms", ()), *arguments.get("sets", ()))
    yield from (f for f, _ in arguments.get("blocks", ()))


def with_operands(arguments: Arguments, change: Callable[[Function], Function]) -> Arguments:
    changed = {name: change(arguments[name]) for name in ("f", "set") if name in arguments}
    lists = {name: tuple(map(change, arguments[name])) for name in ("terms", "sets") if name in arguments}
    blocks = {"blocks": [(change(f), at) for f, at in arguments["blocks"]]} if "blocks" in arguments else {}
    return arguments | changed | lists | blocks


def model_of(f: Function) -> Function:
    return f._model if isinstance(f, Complex) else f


def sizes_of(a: Any) -> Any:
    """abs(a); made equal where only rounding parts them, as it does those of phases, so that a prox is kept."""
    sizes = np.abs(a)
    is_level = np.ndim(a) and sizes.size and np.ptp(sizes) <= 4 * np.finfo(sizes.dtype).eps * sizes.max()
    return np.full_like(sizes, np.median(sizes)) if is_level else sizes
