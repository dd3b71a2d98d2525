"""A lasso on the diabetes data (Efron, Hastie, Johnstone and Tibshirani, 2004), with its certified gap.

Needs scikit-learn, which bundles the data.
"""

import numpy as np
from sklearn.datasets import load_diabetes

import fastprox as fp

diabetes = load_diabetes()
A, b = diabetes.data, diabetes.target
lam_max = np.abs(A.T @ (b - b.mean())).max()  # the least penalty at which every coefficient is zero

result = fp.lasso(A, b, 0.1 * lam_max, intercept=True)
if not result.success:
    raise SystemExit(result.message)

print(f"{'intercept':<10}{result.intercept:9.2f}")
for name, coefficient in zip(diabetes.feature_names, result.x, strict=True):
    if coefficient:
        print(f"{name:<10}{coefficient:9.2f}")
print(f"objective {result.fun:.2f}, by {result.method} in {result.nit} iterations")
print(f"certified gap {result.gap:.1e}: no coefficients can lower the objective by more")
