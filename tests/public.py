"""What a user can reach without an underscore."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

EXTRAS = {"estimators": "sklearn", "plot": "matplotlib", "distributed": "dask", "cvxpy": "cvxpy"}
EXTRAS |= {"torch": "torch", "jax": "jax"}
MODULES = ["", "steps", *(name for name, needed in EXTRAS.items() if find_spec(needed))]


def module_of(name):
    return import_module(f"fastprox.{name}".rstrip("."))


def own_members(cls, exported):
    """Those that neither another library nor a public base class gives it."""
    inherited = {
        name
        for base in cls.__mro__[1:]
        if base in exported and "estimators" not in base.__module__
        for name in dir(base)
    }
    names = {name for base in cls.__mro__ if base.__module__.startswith("fastprox") for name in vars(base)}
    generated = {name for name in names if name.startswith("set_") and name.endswith("_request")}  # by scikit-learn
    return sorted(name for name in names - inherited - generated if not name.startswith("_"))


def public_objects():
    """Each exported object and each of its members, by its path under fastprox."""
    exported = {
        f"{prefix}.{name}".lstrip("."): getattr(module_of(prefix), name)
        for prefix in MODULES
        for name in sorted(module_of(prefix).__all__)
    }
    found = {}
    for path, value in exported.items():
        if not isinstance(value, ModuleType):
            found[path] = value
        for name in own_members(value, list(exported.values())) if isinstance(value, type) else ():
            found[f"{path}.{name}"] = getattr(value, name)
    return found
