import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastprox._core.runtime.convert import Matrix

def solve(matrix: Matrix, n_positive: int, b: ArrayLike, wide: bool = False) -> tuple[NDArray[np.float64], int]: ...
