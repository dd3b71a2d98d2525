"""Draw the error of four methods on one problem, each beside the bound of its theorem.

The problem is to minimise sum(abs(Q @ x - b)) for an orthogonal Q, so that the optimum is 0 and the prox is known:
every method applies. Usage: python convergence_rates.py [FILE]; with no file, the figure is shown.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastprox as fp

N, T = 200, 10_000
rng = np.random.default_rng(0)
Q = np.linalg.qr(rng.standard_normal((N, N)))[0]
weights, b = np.geomspace(1e-5, 1, N), rng.choice([-1.0, 1.0], N)  # the light terms are slow to settle
f, diagonal = fp.AbsoluteLoss(Q, b, sample_weight=weights), fp.AbsoluteLoss(None, b, sample_weight=weights)
D, G, k = np.linalg.norm(b), np.linalg.norm(weights), np.arange(1, T + 1)
options = {"tol": 0, "max_iter": T, "history": True}

subgradient = fp.subgradient_method(f, step=fp.steps.Diminishing(D / G), **options)
sizes = subgradient.history.step[1:]
subgradient_bound = (D**2 + G**2 * np.cumsum(sizes**2)) / (2 * np.cumsum(sizes))

# The bound of smoothing is for the mu that is best for each k, in 2 D^2 / (mu (k + 1)^2) + mu G^2 / 2.
smoothing = fp.smoothed_gradient(f, **options)

# In the coordinates z = Q @ x the function has a prox, and distances are unchanged.
STEP = 1.0
plain = fp.proximal_point(diagonal, step=STEP, **options)
accelerated = fp.proximal_point(diagonal, step=STEP, accelerate=True, **options)

figure, panels = plt.subplots(1, 4, figsize=(11, 3.3), sharex=True, sharey=True, layout="constrained")
for axes, title, result, bound, rate in [
    (panels[0], "Subgradient", subgradient, subgradient_bound, r"$O(\log k\,/\sqrt{k})$"),
    (panels[1], "Smoothing", smoothing, 2 * D * G / (k + 1), "$O(1/k)$"),
    (panels[2], "Proximal point", plain, D**2 / (2 * STEP * k), "$O(1/k)$"),
    (panels[3], "Accelerated proximal point", accelerated, 2 * D**2 / (STEP * k**2), "$O(1/k^2)$"),
]:
    errors = np.minimum.accumulate(result.history.fun)[1:]
    axes.loglog(k, bound, "--", color="0.4", label=f"bound, {rate}")
    axes.loglog(k, errors, color="C0", linewidth=2, label="best error so far")
    axes.set(title=title, xlabel="iteration $k$", xlim=(1, T), ylim=(1e-6, 1e3))
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left", frameon=False)
    print(
        f"{title}: error {errors[-1]:.1e} after {T} iterations, and at most {np.max(errors / bound):.0%} of its bound"
    )
panels[0].set_ylabel("objective $-$ optimum")

if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=110)
else:
    plt.show()
