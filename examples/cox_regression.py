"""Cox's proportional hazards model as a Custom loss, with and without an L1 penalty, checked against statsmodels."""

import numpy as np
from statsmodels.duration.hazard_regression import PHReg

import fastprox as fp


def cox_loss(time, event):
    """Breslow's negative log partial likelihood, of the log hazards z. It is not a sum over the entries of z."""
    order = np.argsort(time)
    first = np.searchsorted(time[order], time, "left")  # those at risk at time[i] are order[first[i]:]
    last = np.searchsorted(time[order], time, "right") - 1

    def log_at_risk(z):
        return np.logaddexp.accumulate(z[order][::-1])[::-1][first]

    def shares(z, power):
        """Each subject's share of the hazard at each event that it was at risk for, to this power, added up."""
        terms = np.where(event, -power * log_at_risk(z), -np.inf)
        return np.exp(power * z + np.logaddexp.accumulate(terms[order])[last])

    return fp.Custom(
        lambda z: np.sum((log_at_risk(z) - z)[event]),
        gradient=lambda z: shares(z, 1) - event,
        curvature=lambda z: shares(z, 1) - shares(z, 2),
    )


rng, m = np.random.default_rng(0), 400
age, pressure, treated = rng.normal(60, 10, m), rng.normal(130, 15, m), rng.random(m) < 0.5
X = np.column_stack([age, pressure, treated, rng.standard_normal((m, 7))])
lifetime = np.ceil(rng.exponential(24 * np.exp(-0.04 * (age - 60) - 0.01 * (pressure - 130) + 0.7 * treated)))
followed = rng.integers(12, 60, m)  # in whole months, so there are ties
time, event = np.minimum(lifetime, followed), lifetime <= followed

loss, model = cox_loss(time, event).precompose(X), PHReg(time, X, event, ties="breslow")
fit = fp.minimize(loss)
assert fit.success and np.allclose(fit.x, model.fit().params, atol=1e-5)
print(f"{fit.method}, {fit.nit} rounds: hazard ratios {np.exp(fit.x[:3]).round(3)} for age, pressure and treatment")

path = fp.solve_path(loss, fp.L1Norm(), n_lams=8, min_ratio=0.003)
for lam, x in zip(path.lams, path.x, strict=True):
    score = model.score(x)  # at a solution it is lam times a subgradient of the L1 norm
    assert np.abs(score).max() < 1.001 * lam and np.allclose(score[x != 0], lam * np.sign(x[x != 0]), rtol=1e-3)
    print(f"lam {lam:7.1f}: {np.count_nonzero(x)} covariates")
