"""Public names of the robust and count losses, the barriers, and the penalties on order and on variation."""

from fastprox._core.catalogue import HuberLoss, L0Norm, LogBarrier, NegativeEntropy, PoissonLoss, SquaredHingeLoss

__all__ = ["HuberLoss", "L0Norm", "LogBarrier", "NegativeEntropy", "PoissonLoss", "SquaredHingeLoss"]
