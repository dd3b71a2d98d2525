"""Park a cart by model-predictive control: plan 30 forces, apply the first, measure, and plan again.

Each plan is a quadratic program with the same matrices, so one QPSolver serves them all, each from the last.
"""

import numpy as np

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

rng, state, iterations = np.random.default_rng(0), np.array([-8.0, 0.0]), []
print("time  position  speed  force")
for tick in range(100):
    coasting = free @ state
    drift = np.r_[np.zeros(HORIZON), coasting[:, 1]]
    plan = solver.solve(positions.T @ coasting[:, 0] + 0.3 * speeds.T @ coasting[:, 1], -limits - drift, limits - drift)
    assert plan.success
    if tick % 10 == 0:
        print(f"{tick * PERIOD:4.1f}  {state[0]:8.3f}  {state[1]:5.2f}  {plan.x[0]:5.2f}")
    state = dynamics @ state + gain * (plan.x[0] + 0.02 * rng.standard_normal())
    iterations.append(plan.nit)

assert np.abs(state).max() < 0.02
print(f"Parked. The first plan took {iterations[0]} iterations, and the median plan {np.median(iterations):.0f}.")
