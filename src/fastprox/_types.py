"""Names for the types that public signatures share."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import ArrayLike, NDArray

from fastprox._core.result import Result

Array: TypeAlias = NDArray[Any]  # float32 or float64
Matrix: TypeAlias = Any  # an array, a SciPy sparse matrix, or an object with shape, matvec and rmatvec
Start: TypeAlias = ArrayLike | Result | None
Callback: TypeAlias = Callable[[Any], object] | None
