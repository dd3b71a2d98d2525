"""Check sparsecode's answers against optimality conditions. First: pip install --no-build-isolation ."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import sparsecode

import fastprox as fp

rng, lam = np.random.default_rng(0), 0.5
dictionary, signals = rng.standard_normal((32, 64)) / np.sqrt(32), rng.standard_normal((2000, 32))
solver = fp.Solver(fp.LeastSquares(dictionary, signals[0]), fp.L1Norm(), tol=1e-10)

codes, gaps = sparsecode.encode(solver, signals, lam)
pull = (signals - codes @ dictionary.T) @ dictionary
assert codes.any() and gaps.max() < 1e-8 and np.abs(pull).max() < lam + 1e-7
assert np.allclose(pull[codes != 0], lam * np.sign(codes[codes != 0]))

with ThreadPoolExecutor(2) as pool:
    halves = pool.map(lambda half: sparsecode.encode(solver, half, lam)[0], np.split(signals, 2))
assert np.array_equal(np.vstack(list(halves)), codes)

drifting = dictionary + 0.05 * rng.standard_normal((100, 32, 64))
own = sparsecode.encode_each(solver, drifting, signals[:100], lam)
pull = np.einsum("kij,ki->kj", drifting, signals[:100] - np.einsum("kij,kj->ki", drifting, own))
assert np.abs(pull).max() < lam + 1e-7 and np.allclose(pull[own != 0], lam * np.sign(own[own != 0]))

few = np.ascontiguousarray(drifting[:, :, :8])
shares = sparsecode.track(fp.QPSolver(np.eye(8), np.zeros(8), lower=0, upper=1), few, signals[:100])
pull = np.einsum("kij,ki->kj", few, signals[:100] - np.einsum("kij,kj->ki", few, shares))
assert np.allclose(shares, np.clip(shares + pull, 0, 1), atol=1e-12)

try:
    sparsecode.encode(solver, np.full((1, 32), np.nan), lam)
except ValueError as error:
    assert "NaN" in str(error)
else:
    raise AssertionError("a signal of NaN was accepted")

shrunk, lengths = codes.astype(np.float32), np.linalg.norm(codes, axis=1, keepdims=True)
sparsecode.shrink(fp.L2Norm(), shrunk, 2.0)
assert np.allclose(shrunk, codes * (1 - 2 / np.maximum(lengths, 2)), atol=1e-5)

proportions = codes.copy()
sparsecode.to_proportions(proportions)
level = (codes - proportions).max(axis=1, keepdims=True)
assert np.allclose(proportions, np.maximum(codes - level, 0)) and np.allclose(proportions.sum(axis=1), 1)

print(f"{len(signals)} signals coded with {np.count_nonzero(codes) / len(signals):.1f} atoms each; all checks passed.")
