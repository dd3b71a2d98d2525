"""What an area's module is written with, and how its cases are found and selected.

A case is a decorated generator that takes `Options` and yields a `Race` per problem. It is named ``module.function``,
and the first line of its docstring describes it.
"""

import pkgutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any


class Skip(Exception):
    """Raised by a case that cannot run here, with the reason."""


@dataclass(frozen=True)
class Options:
    """What the command line asks of every case."""

    dtype: str = "float64"
    sizes: Sequence[Sequence[int]] = ()
    data: Path | None = None

    def lengths(self, *defaults: int) -> list[int]:
        """The lengths of vector that the user asked for, or else `defaults`."""
        return [size[0] for size in self.sizes if len(size) == 1] or list(defaults)

    def shapes(self, *defaults: tuple[int, int]) -> list[tuple[int, int]]:
        """The shapes of matrix that the user asked for, or else `defaults`."""
        return [(size[0], size[1]) for size in self.sizes if len(size) == 2] or list(defaults)

    def cast(self, *arrays: Any) -> list[Any]:
        """Dense or sparse `arrays` in the chosen precision, each in its own layout."""
        return [array.astype(self.dtype) for array in arrays]

    def limit(self, double: float, single: float = 1e-4) -> float:
        """The error allowed in the chosen precision."""
        return double if self.dtype == "float64" else max(double, single)

    def file(self, name: str) -> Path:
        """The path of `name` under ``--data``. Skips the case where it is absent."""
        if self.data is None or not (self.data / name).exists():
            raise Skip(f"needs {name} under --data")
        return self.data / name


@dataclass(frozen=True)
class Tuned:
    """A solver, ``solve(tol)``, that runs at the loosest `tol` whose answer is within the race's limit."""

    solve: Callable[[float], Any]


@dataclass(frozen=True)
class Yardstick:
    """A call that does a different job, such as a plain copy, and so is timed with no check."""

    call: Callable[[], Any]


Entrant = Callable[[], Any] | Tuned | Yardstick


@dataclass(frozen=True)
class Race:
    """One problem, and the ways to solve it. It is run before its case resumes, so closures may use loop variables.

    Attributes
    ----------
    label : str
    ours : callable or Tuned
    rivals : mapping of name to callable, Tuned or Yardstick
        A rival that imports a missing package when it is called is skipped.
    error : callable
        Measures an answer, without fastprox where that can be done.
    limit : float
        An answer with a larger error is not timed.
    per : int
        Times are divided by this: the steps in a run, or the problems in a batch.
    parallel : bool
        Compare wall times, not CPU times.
    """

    label: str
    ours: Entrant
    rivals: Mapping[str, Entrant]
    error: Callable[[Any], Any]
    limit: float
    per: int = 1
    parallel: bool = False


Races = Callable[[Options], Iterator[Race]]


@dataclass(frozen=True)
class Case:
    races: Races
    default: bool

    @property
    def name(self) -> str:
        return f"{self.races.__module__.rpartition('.')[2]}.{self.races.__name__}"

    @property
    def summary(self) -> str:
        return (self.races.__doc__ or "").partition("\n")[0]


def case(races: Races) -> Case:
    """Make a case that is part of the default selection."""
    return Case(races, default=True)


def heavy(races: Races) -> Case:
    """Make a case that runs only when it is asked for."""
    return Case(races, default=False)


def discover(package: ModuleType) -> list[Case]:
    """The cases in each module of `package` whose name has no leading underscore."""
    areas = [module.name for module in pkgutil.iter_modules(package.__path__) if not module.name.startswith("_")]
    modules = [import_module(f"{package.__name__}.{area}") for area in sorted(areas)]
    return [member for module in modules for member in vars(module).values() if isinstance(member, Case)]


def select(cases: Sequence[Case], names: Sequence[str]) -> list[Case]:
    """The default cases of each area in `names`, and every case that a name or a pattern matches."""
    if not names:
        return [case for case in cases if case.default]
    chosen: list[Case] = []
    for name in names:
        area = [case for case in cases if case.name.partition(".")[0] == name]
        found = [case for case in area if case.default] or area
        found = found or [case for case in cases if fnmatchcase(case.name, name)]
        if not found:
            raise ValueError(f"no case or area is named {name!r}; --list shows the names")
        chosen += [case for case in found if case not in chosen]
    return chosen
