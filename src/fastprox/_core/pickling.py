"""What a pickle calls. Stored pickles name `restore` by this module's path, so neither may move."""

from importlib import import_module
from typing import Any

FORMAT = 1


def restore(name: str, arguments: dict[str, Any], version: int) -> Any:
    """Call the public constructor `fastprox.<name>`."""
    if version > FORMAT:
        raise ValueError(f"this {name} was pickled by a newer fastprox (format {version}); upgrade to read it")
    return getattr(import_module("fastprox"), name)(**arguments)


def reduce(name: str, arguments: dict[str, Any]) -> tuple[Any, ...]:
    return restore, (name, arguments, FORMAT)
