"""Deblur an image under a total-variation penalty. The blur is a SciPy operator, and no matrix is ever formed.

Writes deblurring.png, or the file named on the command line. Needs Matplotlib.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

import fastprox as fp

SIDE = 96

down, across = np.mgrid[:SIDE, :SIDE] / SIDE
sharp = np.full((SIDE, SIDE), 0.1)
sharp[np.hypot(down - 0.33, across - 0.32) < 0.22] = 0.9
sharp[np.hypot(down - 0.33, across - 0.32) < 0.09] = 0.4
sharp[(abs(down - 0.33) + abs(across - 0.77)) < 0.16] = 0.6
sharp[(abs(down - 0.78) < 0.12) & (abs(across - 0.5) < 0.38) & (across * SIDE % 12 < 6)] = 0.8


def blur(pixels: np.ndarray) -> np.ndarray:
    """Symmetric, so it is its own adjoint."""
    return gaussian_filter(pixels.reshape(SIDE, SIDE), 2.0, mode="wrap").ravel()


A = LinearOperator((SIDE**2, SIDE**2), matvec=blur, rmatvec=blur, dtype=float)
seen = (blur(sharp) + 0.02 * np.random.default_rng(0).standard_normal(SIDE**2)).reshape(SIDE, SIDE)

# The start gives x its shape; the operator acts on x.ravel().
result = fp.minimize(fp.LeastSquares(A, seen.ravel()), fp.TotalVariation2D(0.002), x0=seen, tol=1e-4)
print(result)

figure = Figure(figsize=(9, 3.3), layout="constrained")
errors = {}
images = {"sharp": sharp, "seen": seen, "restored": result.x}
for axes, (name, image) in zip(figure.subplots(1, 3), images.items(), strict=True):
    errors[name] = np.sqrt(np.mean((image - sharp) ** 2))
    axes.imshow(image, cmap="gray", vmin=0, vmax=1)
    axes.set_title(f"{name}: error {errors[name]:.3f}" if errors[name] else name)
    axes.set_axis_off()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "deblurring.png")
assert result.success and errors["restored"] < 0.6 * errors["seen"]
