"""What a pickle calls. Stored pickles name `restore` by this module's path, so neither may move."""

from importlib import import_module
from typing import Any

FORMAT = 1


def restore(name: str, arguments: dict[str, Any], version: int) -> Any:
    """Call the public constructor `fastprox.<name>`. Positional arguments, if any, are under "*"."""
    if version > FORMAT:
        raise ValueError(f"this {name} was pickled by a newer fastprox (format {version}); upgrade to read it")
    keywords = {key: value for key, value in arguments.items() if key != "*"}
    return getattr(import_module("fastprox"), name)(*arguments.get("*", ()), **keywords)


def reduce(name: str, arguments: dict[str, Any]) -> tuple[Any, ...]:
    return restore, (name, arguments, FORMAT)
