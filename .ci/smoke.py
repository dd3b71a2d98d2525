"""An installed wheel solves a problem, and holds the files that type checkers and Cython read."""

from pathlib import Path

import numpy as np

import fastprox as fp

fp.show_config()
result = fp.lasso([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]], [5.0, 3.0, 2.0], lam=3.0)
assert result.success and np.allclose(result.x, [2.0, 1.0]), result
for name in ("py.typed", "capi.pxd", "_core/functions/base.pyi"):
    assert (Path(fp.__file__).parent / name).is_file(), f"the wheel lacks {name}"
