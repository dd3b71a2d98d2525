"""Compressed-sensing MRI: a complex image from a fifth of its Fourier samples, under a total-variation penalty.

Writes mri.png. Needs Matplotlib.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.fft import fft2, fftfreq, fftshift, ifft2
from scipy.sparse.linalg import LinearOperator

import fastprox as fp

SIDE = 96
rng = np.random.default_rng(0)

down, across = np.mgrid[:SIDE, :SIDE] - (SIDE - 1) / 2
head = 1.0 * (np.hypot(down / 44, across / 35) < 1)
tissues = (0, 0, 40, 31, 0.4), (-4, -10, 17, 5, 0.1), (-4, 10, 17, 5, 0.1), (22, -8, 4, 4, 0.8), (-28, 5, 3, 6, 0.7)
for row, column, height, width, signal in tissues:
    head[np.hypot((down - row) / height, (across - column) / width) < 1] = signal
head = head * np.exp(1j * (across / 50 + (down / 50) ** 2))  # an uneven field gives the image a phase

frequency = np.hypot.outer(fftfreq(SIDE), fftfreq(SIDE))
mask = rng.random((SIDE, SIDE)) < 1 / (0.5 + (frequency / 0.15) ** 2)  # most samples are near the centre


def zero_filled(samples: np.ndarray) -> np.ndarray:
    """The conjugate transpose of sampling."""
    spectrum = np.zeros((SIDE, SIDE), complex)
    spectrum[mask] = samples
    return ifft2(spectrum, norm="ortho").ravel()


A = LinearOperator((mask.sum(), SIDE**2), lambda x: fft2(x.reshape(SIDE, SIDE), norm="ortho")[mask], zero_filled)
b = A @ head.ravel() + rng.normal(0, 0.01, (mask.sum(), 2)) @ [1, 1j]

start = zero_filled(b).reshape(SIDE, SIDE)  # it gives x its shape
result = fp.minimize(fp.LeastSquares(A, b), fp.TotalVariation2D(0.005), x0=start, tol=1e-3)
print(result)

errors = [np.linalg.norm(image - head) / np.linalg.norm(head) for image in (start, result.x)]
panels = {
    f"{mask.mean():.0%} of the samples": (fftshift(mask), "gray", 0),
    f"zero-filled: error {errors[0]:.0%}": (abs(start), "gray", 0),
    f"total variation: error {errors[1]:.0%}": (abs(result.x), "gray", 0),
    "its phase": (np.ma.masked_where(abs(result.x) < 0.05, np.angle(result.x)), "coolwarm", -1),
}
figure = Figure(figsize=(11, 3.1), layout="constrained")
for axes, (title, (image, colours, least)) in zip(figure.subplots(1, 4), panels.items(), strict=True):
    axes.imshow(image, cmap=colours, vmin=least, vmax=1)
    axes.set_title(title)
    axes.set_axis_off()
figure.savefig("mri.png")
assert result.success and errors[1] < 0.2 * errors[0]
