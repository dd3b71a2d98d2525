"""Each extra works with nothing but what it declares. Name some extras, or none for all.

Nothing is installed: each runs in a folder of links to the declared part of this environment, which must hold it.
"""

import os
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

PROJECT = "fastprox-solvers"
PROBLEM = """
import numpy as np
import fastprox as fp
A, b = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]]), np.array([5.0, 3.0, 2.0])
loss, penalty = fp.LeastSquares(A, b), fp.L1Norm(3.0)
"""
# Each leaves the lasso's answer in x.
USES = {
    "cvxpy": """
import cvxpy as cp
v = cp.Variable(2)
cp.Problem(cp.Minimize(cp.sum_squares(A @ v - b) / 2 + 3 * cp.norm1(v))).solve(solver=fp.cvxpy.FASTPROX())
x = v.value
""",
    "distributed": """
import dask.array as da
from dask.distributed import Client
with Client(processes=False, dashboard_address=None):
    x = fp.distributed.minimize(fp.LeastSquares, da.from_array(A, chunks=(2, 2)), b, penalty).x
""",
    "jax": """
import jax
x, pull_back = jax.vjp(jax.jit(lambda b: fp.jax.solve(fp.Solver(loss, penalty), b)), jax.numpy.asarray(b))
assert pull_back(x)[0].any()
""",
    "plot": """
result = fp.minimize(loss, penalty, history=True)
fp.plot.convergence(result).figure.savefig("convergence.png")
x = result.x
""",
    "progress": "x = fp.minimize(loss, penalty, progress=True).x",
    "sklearn": "x = fp.estimators.Lasso(alpha=1.0, fit_intercept=False).fit(A, b).coef_",
    "torch": """
import torch
target = torch.tensor(b, requires_grad=True)
x = fp.torch.solve(fp.Solver(loss, penalty), target)
x.sum().backward()
assert target.grad.any()
x = x.detach().numpy()
""",
}


def link(requirement: Requirement, folder: Path, seen: set[str]) -> None:
    """Link a distribution into the folder, with all that it requires."""
    if str(requirement) in seen:
        return
    seen.add(str(requirement))
    found = metadata.distribution(requirement.name)
    if not requirement.specifier.contains(found.version, prereleases=True):
        sys.exit(f"{requirement} is required, but {found.version} is installed")
    for name in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
        if not (folder / name).is_symlink():
            (folder / name).symlink_to(found.locate_file(name))
    for other in map(Requirement, found.requires or ()):
        if not other.marker or any(other.marker.evaluate({"extra": extra}) for extra in ("", *requirement.extras)):
            link(other, folder, seen)


def works(extra: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        link(Requirement(f"{PROJECT}[{extra}]"), Path(folder), set())
        script = f"{PROBLEM}{USES[extra]}\nassert np.allclose(x, [2, 1], atol=1e-2), x"
        environment = os.environ | {"PYTHONPATH": folder, "MPLBACKEND": "agg"}
        failed = subprocess.call([sys.executable, "-S", "-c", script], cwd=folder, env=environment)
    print(f"extra {extra}: {'FAILED' if failed else 'works'}", flush=True)
    return not failed


if __name__ == "__main__":
    outcomes = [works(extra) for extra in sys.argv[1:] or metadata.metadata(PROJECT).get_all("Provides-Extra")]
    sys.exit(not all(outcomes))
