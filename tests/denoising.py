"""An independent solution of total-variation denoising."""

import numpy as np
import pytest


def denoised(image, weight, isotropic, bounds=None):
    """The optimum and the minimiser, from an interior-point solver."""
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(image.shape)
    down, right = (np.diff(np.eye(n), axis=0, append=np.eye(n)[-1:]) for n in image.shape)
    pairs = cp.vstack([cp.vec(down @ x, order="C"), cp.vec(x @ right.T, order="C")])
    variation = np.broadcast_to(weight, image.shape).ravel() @ cp.norm(pairs, 2 if isotropic else 1, axis=0)
    constraints = [x >= bounds[0], x <= bounds[1]] if bounds else []
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - image) / 2 + variation), constraints)
    return problem.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9), x.value
