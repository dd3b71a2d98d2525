"""Every public entry point, with clean arguments. `runtime/test_input_rules.py` runs docs/input.md on each."""

from arguments import ENTRIES

from . import batches, estimators, layers, losses  # noqa: F401 (each adds its entries)
from .distributed import chunked
from .functions import CALCULUS, point_for
from .solvers import QP

__all__ = ["CALCULUS", "ENTRIES", "QP", "chunked", "point_for"]
