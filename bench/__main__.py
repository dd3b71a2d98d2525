"""``python -m bench``, from the top of the source tree."""

import os
import sys

import bench
from bench import _markdown
from fastprox.bench._command import Peers, main

PACKAGES = (
    "adelie", "celer", "clarabel", "copt", "cvxpylayers", "daqp", "dask-glm", "glum", "osqp", "piqp", "pyproximal",
    "qpth", "scikit-image", "scikit-learn", "skglm", "sortedl1", "spams-bin", "torch",
)  # fmt: skip

if __name__ == "__main__":
    os.environ["OMP_PROC_BIND"] = "FALSE"  # else importing adelie pins the process to one core, for every later case
    sys.exit(main(bench, "python -m bench", Peers(PACKAGES, _markdown.tables)))
