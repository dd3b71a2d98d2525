"""Tune a lasso's penalty by the gradient of a validation loss, in JAX. Saves tuned_penalty.png."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import fastprox as fp
import fastprox.jax

rng = np.random.default_rng(0)
A = rng.standard_normal((300, 200))
b = A[:, :10] @ rng.standard_normal(10) + rng.standard_normal(300)
solver = fp.Solver(fp.LeastSquares(A[:100], b[:100]), fp.L1Norm())


def validation_loss(log_lam: jax.Array) -> jax.Array:
    x = fastprox.jax.solve(solver, None, jnp.exp(log_lam))
    return jnp.mean((A[100:] @ x - b[100:]) ** 2)


loss_and_slope = jax.jit(jax.value_and_grad(validation_loss))
log_lam, visited, losses = jnp.log(80.0), [], []
for _ in range(15):
    loss, slope = loss_and_slope(log_lam)
    visited.append(float(jnp.exp(log_lam)))
    losses.append(float(loss))
    log_lam -= 0.5 * slope / loss
print(f"lam = {visited[-1]:.1f}; the validation loss fell from {losses[0]:.2f} to {losses[-1]:.2f}")

grid = np.geomspace(1, 120, 60)
figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
axes.semilogx(grid, jax.vmap(validation_loss)(jnp.log(grid)), color="gray", label="on a grid")
axes.plot(visited, losses, "o", label="gradient steps")
axes.set(xlabel="lam", ylabel="validation loss")
axes.legend()
figure.savefig("tuned_penalty.png")
