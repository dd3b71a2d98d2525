"""The functions that have kinks, and the methods for them."""

from fastprox._core.nonsmooth import AbsoluteLoss, HingeLoss, L2Norm, LinfNorm, Max, MaxAffine, QuantileLoss

__all__ = ["AbsoluteLoss", "HingeLoss", "L2Norm", "LinfNorm", "Max", "MaxAffine", "QuantileLoss"]
