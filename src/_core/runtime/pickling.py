"""The stored form of functions and solvers, which every later release must read.

It is a call of ``fastprox._restore(name, arguments, FORMAT)``: the public name of a constructor or method, and its
arguments under their public names. Nothing in it depends on the layout of this package, or of SciPy's.
"""

import sys
from importlib import import_module
from operator import attrgetter
from typing import Any

from fastprox._core.runtime.compressed import check_unchanged
from fastprox._core.runtime.convert import is_sparse

FORMAT = 1


def restore(name: str, arguments: dict[str, Any], version: int) -> Any:
    """Call `fastprox.<name>`, or build the sparse matrix `scipy.sparse.<name>`. Positional arguments are under "*"."""
    if version > FORMAT:
        raise ValueError(f"this {name} was pickled by a newer fastprox (format {version}); upgrade to read it")
    if name.startswith(("csr_", "csc_")):
        sparse = import_module("scipy.sparse")
        call = getattr(sparse, name, None) or getattr(sparse, f"{name[:3]}_array")
    else:
        call = attrgetter(name)(import_module("fastprox"))
    return call(*arguments.get("*", ()), **{key: value for key, value in arguments.items() if key != "*"})


restore.__module__, restore.__qualname__ = "fastprox", "_restore"


def keep_former_modules() -> None:
    """A pickle of 0.1.0 that refers to a public class itself, not to an instance, names the module that it was in."""
    package = sys.modules["fastprox"]
    for name in "calculus", "catalogue", "geometry", "losses", "nonsmooth", "qp", "sets", "sparsity":
        sys.modules[f"fastprox._core.{name}"] = package
    classes = {name: value for name, value in vars(package).items() if isinstance(value, type)}
    vars(sys.modules["fastprox._core.functions"]).update(classes)  # that name is now a package's


def reduce(name: str, arguments: dict[str, Any]) -> tuple[Any, ...]:
    """What `__reduce__` returns."""
    return restore, (name, {key: _portable(value) for key, value in arguments.items()}, FORMAT)


def reduce_method(name: str, *arguments: Any) -> tuple[Any, ...]:
    """The same, for what a method of Function built."""
    return reduce(f"Function.{name}", {"*": tuple(map(_portable, arguments))})


class _Compressed:
    """Stands for a CSR or CSC matrix, whose own pickle holds SciPy's private modules and attributes."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    def __reduce__(self) -> tuple[Any, ...]:
        matrix = self.matrix
        check_unchanged(matrix)
        kind = "array" if isinstance(matrix, import_module("scipy.sparse").sparray) else "matrix"
        parts = matrix.data, matrix.indices, matrix.indptr
        return reduce(f"{matrix.format}_{kind}", {"*": (parts,), "shape": tuple(map(int, matrix.shape))})


def _portable(value: Any) -> Any:
    return _Compressed(value) if is_sparse(value) else value
