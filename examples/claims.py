"""Price insurance claims: a Tweedie lasso with each policy's exposure as an offset, and lam by cross-validation.

The policies are simulated. Writes claims.png. Needs Matplotlib.
"""

import numpy as np
from matplotlib.figure import Figure

import fastprox as fp

POLICIES, FACTORS = 6000, 40
EFFECTS = {"young driver": 0.7, "city": 0.5, "powerful car": 0.4, "no-claims bonus": -0.6}

rng = np.random.default_rng(0)
names = [*EFFECTS, *(f"factor {j}" for j in range(len(EFFECTS), FACTORS))]
X = 1.0 * (rng.random((POLICIES, FACTORS)) < 0.3)
years = rng.uniform(0.1, 1, POLICIES)
accidents = rng.poisson(0.4 * years * np.exp(X[:, : len(EFFECTS)] @ list(EFFECTS.values())))
paid = rng.gamma(accidents, 2000)  # zero for most policies

f = fp.TweedieLoss(X, paid, 1.5, intercept=True, offset=np.log(years))
cv = fp.cross_validate(f, fp.L1Norm(), n_lams=30, min_ratio=0.01, workers=2)
(chosen,) = np.flatnonzero(cv.lams == cv.lam_1se)
print(cv)
print(f"base premium {np.exp(cv.path.intercept[chosen]):.0f} a year")
for j in np.flatnonzero(cv.path.x[chosen]):
    print(f"{names[j]:<16} x {np.exp(cv.path.x[chosen, j]):.2f}")

figure = Figure(figsize=(10, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
fp.plot.path(cv, ax=left)
fp.plot.path(cv.path, labels=names, ax=right)
figure.savefig("claims.png")
assert cv.success.all() and np.flatnonzero(cv.path.x[chosen]).tolist() == list(range(len(EFFECTS)))
