"""What an actuary or a statistician fits: claims with exposure, several targets or classes, and cross-validation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import logsumexp

import fastprox as fp
from fastprox.bench._case import Options, Race, Skip, Tuned, case
from fastprox.bench._problems import Array, regression


def _race(options: Options, A: Array, pose: Any, value: Any, limit: float, **rivals: Any) -> Race:
    """An answer is (x, the intercept). Its error is measured from the lower bound of an exact solve."""

    def ours(tol: float) -> tuple[Array, float]:
        result = fp.minimize(*pose(), tol=tol)
        return result.x, result.intercept

    def error(answer: tuple[Array, float]) -> float:
        x = answer[0].astype(float)
        return value(A @ x + answer[1], x) / (exact.fun - exact.gap) - 1

    exact = fp.minimize(*pose(), tol=options.limit(1e-9, 1e-5))
    return Race("{}x{}".format(*A.shape), Tuned(ours), rivals, error, options.limit(limit))


@case
def tweedie(options: Options) -> Iterator[Race]:
    """A Tweedie lasso of power 1.5, with an intercept and an exposure."""
    for m, n in options.shapes((50_000, 60)):
        rng = np.random.default_rng(0)
        A, b = regression(m, n, min(10, n), 0.5)
        offset = np.log(rng.uniform(0.1, 1, m))
        A, y, offset = options.cast(A, rng.gamma(2.0 * rng.poisson(np.exp(b / b.std() / 2 + offset))), offset)

        def theirs(tol: float) -> tuple[Array, float]:
            from glum import GeneralizedLinearRegressor

            model = GeneralizedLinearRegressor(family="tweedie (1.5)", alpha=0.003, l1_ratio=1, gradient_tol=tol)
            return model.fit(A, y, offset=offset).coef_, model.intercept_

        def value(z: Array, x: Array) -> Any:
            root = np.exp((z + offset) / 2)
            return np.sum(2 * (root - np.sqrt(y)) ** 2 / root) + 0.003 * m * np.abs(x).sum()

        def pose() -> tuple[fp.Function, fp.Function]:
            return fp.TweedieLoss(A, y, 1.5, intercept=True, offset=offset), fp.L1Norm(0.003 * m)

        yield _race(options, A, pose, value, 1e-6, glum=Tuned(theirs))


@case
def svm_with_intercept(options: Options) -> Iterator[Race]:
    """Beside libsvm, since liblinear penalises its intercept."""
    for m, n in options.shapes((3000, 40), (300, 3000)):
        A, b = options.cast(*regression(m, n, min(10, n), 0.5))
        y = np.where(b + b.std() * np.random.default_rng(0).standard_normal(m) > b.std(), 1, -1).astype(A.dtype)

        def theirs(tol: float) -> tuple[Array, float]:
            from sklearn.svm import SVC

            model = SVC(kernel="linear", C=0.1, tol=tol).fit(A, y)
            return model.coef_[0], model.intercept_[0]

        yield _race(
            options,
            A,
            lambda: (fp.HingeLoss(A, y, intercept=True), fp.SquaredNorm(10.0)),
            lambda z, x: np.maximum(1 - y * z, 0).sum() + 5 * x @ x,
            1e-4,
            libsvm=Tuned(theirs),
        )


@case
def multi_task_lasso(options: Options) -> Iterator[Race]:
    """Thirty targets that share ten features."""
    for m, n in options.shapes((200, 3000)):
        rng = np.random.default_rng(0)
        A = regression(m, n, 1, 0.6)[0]
        used = A[:, :: max(n // 10, 1)]
        A, B = options.cast(A, used @ rng.standard_normal((used.shape[1], 30)) + rng.standard_normal((m, 30)))
        lam = 0.03 * float(np.linalg.norm(A.T @ B, axis=1).max())

        def theirs(tol: float) -> tuple[Array, Array]:
            from sklearn.linear_model import MultiTaskLasso

            model = MultiTaskLasso(lam / m, tol=tol, max_iter=10**4).fit(A, B)
            return model.coef_.T, model.intercept_

        yield _race(
            options,
            A,
            lambda: (fp.LeastSquares(A, B, intercept=True), fp.L2Norm(lam).along(1)),
            lambda z, x: np.sum((z - B) ** 2) / 2 + lam * np.linalg.norm(x, axis=1).sum(),
            1e-6,
            **{"scikit-learn": Tuned(theirs)},
        )


@case
def multinomial(options: Options) -> Iterator[Race]:
    """Ten classes under a ridge penalty."""
    for m, n in options.shapes((2000, 60)):
        rng = np.random.default_rng(0)
        (A,) = options.cast(regression(m, n, 1, 0.6)[0])
        y = np.argmax(A @ rng.standard_normal((n, 10)) + rng.gumbel(size=(m, 10)), axis=1)
        y = np.unique(y, return_inverse=True)[1]

        def theirs(solver: str) -> Tuned:
            def fit(tol: float) -> tuple[Array, Array]:
                from sklearn.linear_model import LogisticRegression

                model = LogisticRegression(solver=solver, tol=tol, max_iter=10**4).fit(A, y)
                return model.coef_.T, model.intercept_

            return Tuned(fit)

        yield _race(
            options,
            A,
            lambda: (fp.MultinomialLoss(A, y.astype(A.dtype), intercept=True), fp.SquaredNorm()),
            lambda z, x: np.sum(logsumexp(z, axis=1) - z[np.arange(m), y]) + np.sum(x * x) / 2,
            1e-6,
            **{f"scikit-learn, {solver}": theirs(solver) for solver in ("lbfgs", "newton-cg", "newton-cholesky")},
        )


@case
def elastic_net_cv(options: Options) -> Iterator[Race]:
    """ElasticNetCV, 5 folds of 100 alphas, to a thousandth of each held-out error."""
    try:
        from sklearn import linear_model
    except ImportError:
        raise Skip("scikit-learn is not installed") from None
    from fastprox import estimators

    for m, n in options.shapes((300, 1000), (50_000, 100)):
        X, y = options.cast(*regression(m, n, min(20, n), 0.6))

        def errors(module: Any) -> Any:
            return lambda tol: module.ElasticNetCV(l1_ratio=0.7, eps=0.01, tol=tol, max_iter=10**5).fit(X, y).mse_path_

        exact, rivals = errors(estimators)(options.limit(1e-10, 1e-5)), {"scikit-learn": Tuned(errors(linear_model))}
        yield Race(f"{m}x{n}", Tuned(errors(estimators)), rivals, lambda found: np.abs(found / exact - 1).max(), 1e-3)
