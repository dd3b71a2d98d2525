"""Imports of optional packages."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, feature: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{feature} needs {package}, which comes with the '{extra}' extra of fastprox-solvers: "
            f'pip install ".[{extra}]" in its source folder'
        ) from error
