"""The library's own exception and warning."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_UNWARNED = ContextVar("unwarned", default=False)


class UnsupportedError(TypeError):
    """A function lacks what was asked of it, or what a solver needs."""

    __module__ = "fastprox"


class ConvergenceWarning(UserWarning):
    """A run ended without reaching its tolerance."""

    __module__ = "fastprox"


def warn_unconverged(message: str) -> None:
    """Warn at the line of the first caller outside this package."""
    if _UNWARNED.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "fastprox":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConvergenceWarning, stacklevel=level)


@contextmanager
def unwarned() -> Iterator[None]:
    """For solves that are parts of a larger one, which warns once. Unlike a warnings filter, it is per thread."""
    token = _UNWARNED.set(True)
    try:
        yield
    finally:
        _UNWARNED.reset(token)


def is_endless_intercept(error: ValueError) -> bool:
    """Whether a loss refused its target because the intercept would fall for ever. In a batch, that is a status."""
    return "no intercept is best" in str(error)
