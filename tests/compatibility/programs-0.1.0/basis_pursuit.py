"""Recover a sparse signal from far fewer measurements than it has entries, as the solution of least L1 norm."""

import numpy as np

import fastprox as fp

rng = np.random.default_rng(0)
signal = np.zeros(400)
signal[rng.choice(400, 12, replace=False)] = rng.standard_normal(12)
A = rng.standard_normal((80, 400))

exact = fp.method_of_multipliers(fp.L1Norm(), A, A @ signal)
print(exact)
print(f"{np.count_nonzero(exact.x)} non-zeros; largest error {np.abs(exact.x - signal).max():.1e}")
assert exact.success and np.allclose(exact.x, signal, atol=1e-5)

# The multipliers prove it: A.T @ y is at most 1 in magnitude, and is minus the sign of x on its support.
print(f"largest entry of A.T @ dual: {np.abs(A.T @ exact.dual).max():.6f}")

# With noise, the measurements need only lie within a ball.
noise = 0.05 * rng.standard_normal(80)
noisy = fp.minimize(fp.L1Norm(), fp.L2Ball(np.linalg.norm(noise)).precompose(A, -(A @ signal + noise)))
print(noisy)
print(f"with noise, relative error {np.linalg.norm(noisy.x - signal) / np.linalg.norm(signal):.3f}")
assert noisy.success
