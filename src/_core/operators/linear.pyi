from typing import Any

from numpy.typing import ArrayLike, NDArray

def product(source: Any, adjoint: bool, vector: ArrayLike) -> NDArray[Any]: ...
