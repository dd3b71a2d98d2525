"""What ``help()`` shows. `make stubtest` holds the stubs to these signatures."""

import inspect

import pytest
from table import ROWS, Data

import fastprox as fp
from fastprox import distributed, estimators, plot, steps


def public_callables():
    for module in (fp, steps, plot, estimators, distributed):
        for name in module.__all__:
            member = getattr(module, name)
            if not callable(member) or (isinstance(member, type) and issubclass(member, BaseException)):
                continue
            if member is not fp.Function:  # it cannot be constructed
                yield f"{module.__name__}.{name}", member
            if member in (fp.Function, fp.Solver, fp.QPSolver):
                yield from ((f"{name}.{key}", value) for key, value in vars(member).items() if callable(value))


CALLABLES = {name: member for name, member in public_callables() if "._" not in name}


@pytest.mark.parametrize("name", CALLABLES)
def test_help_shows_a_docstring_and_a_readable_signature(name):
    assert CALLABLES[name].__doc__
    shown = str(inspect.signature(CALLABLES[name]))
    assert "*args" not in shown and "numpy._typing" not in shown


@pytest.mark.parametrize("name", [name for name in ROWS if name in fp.__all__])
def test_a_constructor_takes_what_its_signature_shows(name):
    """A compiled class's signature is written by hand, in its docstring."""
    kind, example = getattr(fp, name), ROWS[name].build(Data(4))
    parameters = inspect.signature(kind).parameters
    assert all(hasattr(example, key) for key in parameters) and set(kind._arguments) <= set(parameters)
    required, named = [], {}
    for key, parameter in parameters.items():
        if parameter.kind is parameter.VAR_POSITIONAL:
            required += getattr(example, key)
        elif parameter.default is parameter.empty:
            required.append(getattr(example, key))
        else:
            named[key] = parameter.default
    assert repr(kind(*required)) == repr(kind(*required, **named))


@pytest.mark.parametrize("name", [name for name in ROWS if name in fp.__all__] + ["Custom"])
def test_the_error_of_a_wrong_call_names_the_class(name):
    with pytest.raises(TypeError, match=rf"^{name}\(\) "):
        getattr(fp, name)(wrong=1)
    if name != "Intersection":
        with pytest.raises(TypeError, match=rf"^{name}\(\) takes"):
            getattr(fp, name)(*range(9))
