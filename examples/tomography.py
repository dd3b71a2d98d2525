"""Reconstruct an image from 18 noisy projections, under a total-variation penalty and x >= 0.

Writes tomography.png. Needs Matplotlib.
"""

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

import fastprox as fp

SIDE, ANGLES, DETECTORS = 96, 18, 140

down, across = np.mgrid[:SIDE, :SIDE] - (SIDE - 1) / 2
body = 1.0 * (np.hypot(down / 44, across / 35) < 1)
body[np.hypot(down / 40, across / 31) < 1] = 0.3
organs = (-4, -13, 19, 7, 0), (-2, 12, 14, 6, 0), (-26, 2, 7, 9, 0.6), (27, 0, 4, 4, 0.8)
for row, column, height, width, density in organs:
    body[np.hypot((down - row) / height, (across - column) / width) < 1] = density


def projection(angle: float) -> sp.csr_array:
    """Each pixel is shared between the two detectors nearest to its shadow."""
    left, share = np.divmod((across * np.cos(angle) + down * np.sin(angle)).ravel() + (DETECTORS - 1) / 2, 1)
    places = np.r_[left, left + 1].astype(int), np.tile(np.arange(SIDE**2), 2)
    return sp.csr_array((np.r_[1 - share, share], places), shape=(DETECTORS, SIDE**2))


A = sp.vstack([projection(angle) for angle in np.linspace(0, np.pi, ANGLES, endpoint=False)])
f = fp.LeastSquares(A, A @ body.ravel() + 0.3 * np.random.default_rng(0).standard_normal(A.shape[0]))

# The start gives x its shape; the matrix acts on x.ravel().
ridge = fp.minimize(f, fp.SquaredNorm(3.0), x0=np.zeros_like(body), tol=1e-3)
result = fp.minimize(f, fp.TotalVariation2D(1.0) + fp.NonNegative(), x0=np.zeros_like(body), tol=1e-3)
print(result)

figure = Figure(figsize=(9, 3.4), layout="constrained")
errors = {}
images = {"body": body, "ridge": ridge.x, "total variation": result.x}
for axes, (name, image) in zip(figure.subplots(1, 3), images.items(), strict=True):
    errors[name] = np.sqrt(np.mean((image - body) ** 2))
    axes.imshow(image, cmap="gray", vmin=0, vmax=1)
    axes.set_title(f"{name}: error {errors[name]:.3f}" if errors[name] else name)
    axes.set_axis_off()
figure.savefig("tomography.png")
assert result.success and errors["total variation"] < 0.4 * errors["ridge"]
