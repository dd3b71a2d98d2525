"""The public names and signatures are kept for good. api.txt may gain lines and keywords, but never lose one."""

import inspect
from enum import Enum
from pathlib import Path
from types import ModuleType

import pytest
from public import EXTRAS, MODULES, module_of, public_objects
from stored import KINDS

import fastprox as fp

PINNED = Path(__file__).with_name("api.txt")


def describe(name, member):
    if isinstance(member, Enum):
        return f"{name} = {member.value}"
    if not callable(member) or member in (fp.Function, fp.Status):
        return name
    if isinstance(member, type) and issubclass(member, BaseException):
        return f"{name}: {member.__base__.__name__}"
    given = inspect.signature(member).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in given if parameter.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def current():
    """With the attributes that only instances have: a calculus result's own would be public too."""
    members = public_objects() | {f"Status.{status.name}": status for status in fp.Status}
    for name, build in KINDS.items():
        example, kind = build(), name.split("-")[0]
        if isinstance(example, fp.Function):
            own = set(dir(example)) - set(dir(fp.Function))
        else:
            own = {*getattr(example, "__dict__", ()), *getattr(example, "__annotations__", ())}
            own -= set(example.get_params()) if kind.startswith("estimators") else set()
        members |= {f"{kind}.{key}": None for key in own if not key.startswith("_") and f"{kind}.{key}" not in members}
    return [describe(name, members[name]) for name in sorted(members, key=lambda name: (prefix(name), name))]


def prefix(name):
    return head if (head := name.partition(".")[0]) in ("steps", *EXTRAS) else ""


def test_the_public_names_and_signatures_are_the_pinned_ones():
    assert current() == [line for line in PINNED.read_text().splitlines() if prefix(line) in MODULES]


@pytest.mark.parametrize("name", MODULES)
def test_a_module_defines_nothing_public_that_it_does_not_export(name):
    module = module_of(name)
    public = {key: value for key, value in vars(module).items() if not key.startswith("_")}
    own = {key for key, value in public.items() if str(getattr(value, "__module__", "")) == module.__name__}
    if hasattr(module, "__path__"):  # a package, whose imports are for users
        own = {key for key, value in public.items() if not isinstance(value, ModuleType)}
    assert own <= set(module.__all__)
