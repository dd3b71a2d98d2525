"""Learn a dictionary through the lasso, in PyTorch: the codes of noisy images should rebuild the clean ones.

Each image is a sum of a few bars. Saves learned_dictionary.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import torch

import fastprox as fp
import fastprox.torch

torch.manual_seed(0)
stripes = torch.eye(6).repeat_interleave(6, 1).reshape(6, 6, 6)
bars = torch.cat([stripes, stripes.mT]).reshape(12, 36)
atoms = torch.rand(36, 16, requires_grad=True)
solver = fp.Solver(fp.LeastSquares(np.ones((36, 16)), np.zeros(36)), fp.L1Norm(0.3) + fp.NonNegative())
optimiser, losses = torch.optim.Adam([atoms], lr=0.05), []

for _ in range(200):
    clean = (torch.rand(128, 12) < 0.15).float() @ bars
    dictionary = atoms / atoms.norm(dim=0)
    codes = fastprox.torch.solve(solver, clean + 0.3 * torch.randn_like(clean), A=dictionary)
    loss = (codes @ dictionary.T - clean).square().mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    losses.append(loss.item())
print(f"the error per pixel fell from {losses[0]:.3f} to {losses[-1]:.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(7, 3.2), layout="constrained")
left.semilogy(losses)
left.set(xlabel="step", ylabel="mean squared error")
tiles = np.pad(dictionary.detach().numpy().T.reshape(4, 4, 6, 6), [(0, 0)] * 2 + [(0, 1)] * 2, constant_values=np.nan)
right.imshow(tiles.swapaxes(1, 2).reshape(28, 28))
right.set_title("the 16 atoms")
right.axis("off")
figure.savefig("learned_dictionary.png")
