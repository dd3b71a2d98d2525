"""Names for the types that public signatures share."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from fastprox._core.result import Result

Matrix: TypeAlias = Any  # an array, a SciPy sparse matrix, or an object with shape, matvec and rmatvec
Start: TypeAlias = ArrayLike | Result | None
Callback: TypeAlias = Callable[[Any], object] | None
