"""Park a cart by model-predictive control: plan 30 forces, apply the first, measure, and plan again.

Each plan is a quadratic program with the same matrices, so one QPSolver serves them all, each from the last.
Writes model_predictive_control.png. Needs Matplotlib.
"""

import numpy as np
from matplotlib.figure import Figure

import fastprox as fp

PERIOD, HORIZON, MAX_FORCE, MAX_SPEED = 0.1, 30, 1.0, 1.5

# The state is (position, speed). Over the horizon, the states are free @ state + forced @ forces.
dynamics, gain = np.array([[1.0, PERIOD], [0.0, 1.0]]), np.array([PERIOD**2 / 2, PERIOD])
powers = np.array([np.linalg.matrix_power(dynamics, k) for k in range(HORIZON + 1)])
free, forced = powers[1:], np.zeros((HORIZON, 2, HORIZON))
for k in range(HORIZON):
    forced[k:, :, k] = powers[: HORIZON - k] @ gain
positions, speeds = forced[:, 0], forced[:, 1]

# Minimise |positions|^2 + 0.3 |speeds|^2 + 0.05 |forces|^2, within the limits on force and speed.
P = positions.T @ positions + 0.3 * speeds.T @ speeds + 0.05 * np.eye(HORIZON)
solver = fp.QPSolver(P, np.zeros(HORIZON), np.vstack([np.eye(HORIZON), speeds]))
limits = np.repeat([MAX_FORCE, MAX_SPEED], HORIZON)

rng, state, log = np.random.default_rng(0), np.array([-8.0, 0.0]), []
for _ in range(100):
    coasting = free @ state
    drift = np.r_[np.zeros(HORIZON), coasting[:, 1]]
    plan = solver.solve(positions.T @ coasting[:, 0] + 0.3 * speeds.T @ coasting[:, 1], -limits - drift, limits - drift)
    assert plan.success
    log.append([*state, plan.x[0]])
    state = dynamics @ state + gain * (plan.x[0] + 0.02 * rng.standard_normal())

assert np.abs(state).max() < 0.02
print(f"Parked {abs(state[0]):.4f} from the goal. The top speed was {np.max(log, axis=0)[1]:.2f}.")

figure = Figure(figsize=(10, 2.8), layout="constrained")
marks = {"position": [0], "speed": [MAX_SPEED], "force": [-MAX_FORCE, MAX_FORCE]}  # the goal, and the limits
for axes, (name, levels), values in zip(figure.subplots(1, 3), marks.items(), np.transpose(log), strict=True):
    axes.hlines(levels, 0, PERIOD * len(values), colors="gray", linestyles="dashed")
    axes.plot(PERIOD * np.arange(len(values)), values)
    axes.set(title=name, xlabel="seconds")
figure.savefig("model_predictive_control.png")
