"""The peers' solvers for sparse models, each in its fastest setting, on fastprox's scaling of the objective.

Most of them average the loss over the rows, so their penalty is ``lam / m``. Iteration limits are high enough that the
tolerance decides.
"""

from typing import Any

import numpy as np
import scipy.sparse

from fastprox.bench._problems import Array


def _is_tall(A: Any) -> bool:
    return not scipy.sparse.issparse(A) and A.shape[0] > A.shape[1]


def _fit(estimator: type, A: Any, b: Array, lam: float, tol: float, **settings: Any) -> Array:
    return estimator(alpha=lam / A.shape[0], tol=tol, fit_intercept=False, **settings).fit(A, b).coef_


def sklearn_lasso(A: Any, b: Array, lam: float, tol: float) -> Array:
    """Also for a row of `b` per problem, where the problems share a Gram matrix."""
    from sklearn.linear_model import Lasso

    return _fit(Lasso, A, b.T, lam, tol, max_iter=100_000, copy_X=False, precompute=b.ndim == 2 or _is_tall(A))


def celer_lasso(A: Any, b: Array, lam: float, tol: float) -> Array:
    import celer

    return _fit(celer.Lasso, A, b, lam, tol, max_iter=1000)


def skglm_lasso(A: Any, b: Array, lam: float, tol: float) -> Array:
    import skglm

    return _fit(skglm.Lasso, A, b, lam, tol, max_iter=1000)


def spams_lasso(A: Array, b: Array, lam: float, positive: bool = False) -> Array:
    """Also for a row of `b` per problem. A homotopy method, so it has no tolerance."""
    import spams

    codes = spams.lasso(np.atleast_2d(b).T, D=A, lambda1=lam, mode=2, pos=positive, numThreads=1)
    return codes.toarray().T.reshape(*b.shape[:-1], -1)


def spams_nnls(A: Array, b: Array) -> Array:
    return spams_lasso(A, b, 0.0, positive=True)


def liblinear_logistic(A: Any, y: Array, lam: float, tol: float) -> Array:
    from sklearn.linear_model import LogisticRegression

    settings = {"solver": "liblinear", "l1_ratio": 1, "fit_intercept": False, "max_iter": 1000, "random_state": 0}
    return LogisticRegression(C=1 / lam, tol=tol, **settings).fit(A, y).coef_[0]


def skglm_logistic(A: Any, y: Array, lam: float, tol: float) -> Array:
    import skglm

    return _fit(skglm.SparseLogisticRegression, A, y, lam, tol, max_iter=1000)[0]


def celer_group_lasso(A: Array, b: Array, lam: float, group: int, tol: float) -> Array:
    import celer

    return _fit(celer.GroupLasso, A, b, lam, tol, groups=group, max_iter=1000)


def skglm_group_lasso(A: Array, b: Array, lam: float, group: int, tol: float) -> Array:
    import skglm

    return _fit(skglm.GroupLasso, A, b, lam, tol, groups=group, max_iter=1000)


def adelie_group_lasso(A: Array, b: Array, lam: float, group: int, tol: float) -> Array:
    """Its tolerance is on squared changes."""
    import adelie

    starts, lams = np.arange(0, A.shape[1], group), np.array([lam / len(b)], A.dtype)
    settings = {"tol": tol**2, "intercept": False, "early_exit": False, "progress_bar": False}
    weights, loss = np.ones(len(starts), A.dtype), adelie.glm.gaussian(b)
    return adelie.grpnet(A, loss, groups=starts, penalty=weights, lmda_path=lams, **settings).betas.toarray()[-1]


def sklearn_path(A: Any, b: Array, lams: Array, tol: float) -> Array:
    from sklearn.linear_model import lasso_path

    return lasso_path(A, b, alphas=lams / len(b), tol=tol, max_iter=100_000, copy_X=False)[1].T


def celer_path(A: Any, b: Array, lams: Array, tol: float) -> Array:
    import celer

    return celer.celer_path(A, b, "lasso", alphas=lams / len(b), tol=tol, max_iter=1000, prune=True)[1].T


def skglm_path(A: Any, b: Array, lams: Array, tol: float) -> Array:
    import skglm

    return skglm.Lasso(tol=tol, fit_intercept=False, max_iter=1000).path(A, b, lams / len(b))[1].T
