"""A subclass in Python may add to a compiled function. It cannot change it, since the core calls no Python method."""

import inspect
from typing import Any

import numpy as np

from fastprox._core.runtime.convert import is_sparse

BYPASSED = ("__call__", "prox", "gradient", "subgradient", "conjugate", "is_convex", "is_smooth", "has_prox")


def compiled_base(f: Any) -> Any:
    return next(cls for cls in type(f).__mro__ if cls.__module__.partition(".")[0] == "fastprox")


def check_overrides(f: Any) -> None:
    base = compiled_base(f)
    for name in BYPASSED:
        if inspect.getattr_static(f, name) is not inspect.getattr_static(base, name):
            raise TypeError(
                f"{type(f).__name__} overrides {name}, but solvers and the calculus would use that of {base.__name__}; "
                "give your callables to fastprox.Custom instead"
            )


def check_initialiser(f: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
    """`f` is built before `__init__` runs, so it is too late to pass other arguments on to the base class."""
    base = compiled_base(f)
    meant = base(*arguments, **keywords)
    if not all(_same(getattr(meant, name), getattr(base, name).__get__(f)) for name in base._arguments):
        raise TypeError(
            f"{type(f).__name__}.__init__ cannot change the arguments of {base.__name__}; override __new__, write a "
            "plain function that returns it, or use fastprox.Custom"
        )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if is_sparse(first) and is_sparse(second):
        return first.shape == second.shape and not (first != second).nnz
    return first is second or (type(first) is type(second) and np.array_equal(first, second))
