"""What was released is kept for good. A release adds its new names and keywords in an api*.txt; none is ever lost."""

import inspect
import re
from types import ModuleType

import pytest
from public import MODULES, module_of
from stored import API, FOLDER, describe, members, prefix

import fastprox as fp


def parameters_of(signature):
    """The name, kind and default of each, from the text of a signature."""
    namespace = {}
    exec(f"def call{signature}: pass", {"inf": float("inf")}, namespace)
    return list(inspect.signature(namespace["call"]).parameters.values())


def keeps(released, today):
    """Whether every call of the first line means the same by the second: only optional arguments may be added."""
    if "(" not in released or "(" not in today:
        return released == today
    old, new = (parameters_of(line[line.index("(") :]) for line in (released, today))
    places = {given.name: place for place, given in enumerate(new)}
    for place, given in enumerate(old):
        now = new[places[given.name]] if given.name in places else None
        if now is None or now.kind != given.kind or (given.kind < given.KEYWORD_ONLY and places[given.name] != place):
            return False
        if given.default is not given.empty and repr(given.default) != repr(now.default):
            return False
    added = [given for given in new if given.name not in {given.name for given in old}]
    return all(given.default is not given.empty or given.kind == given.VAR_KEYWORD for given in added)


def test_every_released_name_is_there_with_its_signature():
    today = members()
    for line in API.splitlines():
        if prefix(name := re.match(r"[\w.]+", line)[0]) in MODULES:
            assert name in today
            assert keeps(line, describe(name, today[name])), describe(name, today[name])


def test_only_an_optional_argument_may_be_added_to_a_signature():
    released = "f(a, b=1.0, *, c=None)"
    assert all(keeps(released, f"f({now})") for now in ("a, b=1.0, *, d=0, c=None", "a=0, b=1.0, d=0, *, c=None"))
    broken = ["a, b=2.0, *, c=None", "a, b=1.0", "a, d=0, b=1.0, *, c=None", "a, b=1.0, *, c=None, d"]
    broken += ["a, b, *, c=None", "z, b=1.0, *, c=None", "a, *, b=1.0, c=None"]
    assert not any(keeps(released, f"f({now})") for now in broken)


def test_a_release_is_pinned():
    """If this fails, run tests/stored.py."""
    assert "dev" in fp.__version__ or (FOLDER / fp.__version__).is_dir()


@pytest.mark.parametrize("name", MODULES)
def test_a_module_defines_nothing_public_that_it_does_not_export(name):
    module = module_of(name)
    public = {key: value for key, value in vars(module).items() if not key.startswith("_")}
    own = {key for key, value in public.items() if str(getattr(value, "__module__", "")) == module.__name__}
    if hasattr(module, "__path__"):  # a package, whose imports are for users
        own = {key for key, value in public.items() if not isinstance(value, ModuleType)}
    assert own <= set(module.__all__)
