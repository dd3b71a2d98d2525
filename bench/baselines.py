"""The races against NumPy that the manual quotes, so that one run gives all its figures."""

from fastprox.bench._cases.geometry import selection, spectral
from fastprox.bench._cases.gradient import step
from fastprox.bench._cases.kernels import simplex, soft_threshold
from fastprox.bench._cases.sparse_models import complex_lasso

__all__ = ["complex_lasso", "selection", "simplex", "soft_threshold", "spectral", "step"]
