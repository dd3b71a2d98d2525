"""A prox or a solve, with its backward pass, on NumPy arrays: all that `fastprox.torch` and `fastprox.jax` share."""

from fastprox._layers.layer import SECOND_DERIVATIVE, Layer, with_constants
from fastprox._layers.program import Program
from fastprox._layers.prox import Prox
from fastprox._layers.solve import Solve

__all__ = ["SECOND_DERIVATIVE", "Layer", "Program", "Prox", "Solve", "with_constants"]
