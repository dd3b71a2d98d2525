"""Linear classifiers with a squared norm, to within 1e-4 of the least objective."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fastprox as fp
from bench import _data
from fastprox.bench._case import Options, Race, Tuned, case
from fastprox.bench._problems import Array

# The loss, its terms as a function of the margins, and scikit-learn's settings for it.
LOSSES: dict[str, Any] = {
    "hinge": (fp.HingeLoss, lambda m: np.maximum(1 - m, 0), {"liblinear, dual": {"loss": "hinge"}}),
    "squared hinge": (
        fp.SquaredHingeLoss,
        lambda m: np.maximum(1 - m, 0) ** 2,
        {"liblinear, dual": {"dual": True}, "liblinear, primal": {"dual": False}},
    ),
    "logistic": (
        fp.LogisticLoss,
        lambda m: np.logaddexp(0, -m),
        {"liblinear": {"solver": "liblinear"}, "scikit-learn, lbfgs": {"solver": "lbfgs"}},
    ),
}


def _fit(A: Any, y: Array, settings: dict[str, Any], tol: float) -> Array:
    from sklearn.linear_model import LogisticRegression
    from sklearn.svm import LinearSVC

    model = LogisticRegression if "solver" in settings else LinearSVC
    return model(tol=100 * tol, fit_intercept=False, max_iter=20_000, random_state=0, **settings).fit(A, y).coef_[0]


@case
def real(options: Options) -> Iterator[Race]:
    """Text and census records, in CSR."""
    for name in ("text", "a9a"):
        A, y = options.cast(*_data.classification(options, name))
        A = A.tocsr()
        for kind, (loss, terms, peers) in LOSSES.items():
            exact = fp.minimize(loss(A.astype(float), y), fp.SquaredNorm())
            bound = exact.fun - exact.gap
            yield Race(
                f"{kind}, {name}",
                Tuned(lambda tol: fp.minimize(loss(A, y), fp.SquaredNorm(), tol=tol).x),
                {peer: Tuned(partial(_fit, A, y, settings)) for peer, settings in peers.items()},
                lambda x: (terms(y * (A @ x.astype(float))).sum() + x @ x / 2) / bound - 1,
                options.limit(1e-4, 1e-3),
            )
