"""Public names of the robust and count losses, the barriers, and the penalties on order and on variation."""

from fastprox._core.catalogue import (
    HuberLoss,
    L0Norm,
    LogBarrier,
    MonotoneCone,
    NegativeEntropy,
    PoissonLoss,
    SortedL1Norm,
    SquaredHingeLoss,
    TotalVariation,
    TotalVariation2D,
)

__all__ = [
    "HuberLoss",
    "L0Norm",
    "LogBarrier",
    "MonotoneCone",
    "NegativeEntropy",
    "PoissonLoss",
    "SortedL1Norm",
    "SquaredHingeLoss",
    "TotalVariation",
    "TotalVariation2D",
]
