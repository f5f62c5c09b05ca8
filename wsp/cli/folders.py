"""The reading flags, for commands that read many files."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from wsp.cli.source import _FLAGS
from wsp.formats.reading import Options

_NAMES = [name for name in _FLAGS if name != "rules"]  # each file has its own rules beside it


def takes_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The flags reach the command as `Options`, in its first parameter."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _NAMES}
        command(Options(**{name: value for name, value in given.items() if value is not None}), **arguments)

    parameters = list(inspect.signature(command).parameters.values())[1:]
    for name in _NAMES:
        default = getattr(Options, name) or None
        parameters.append(inspect.Parameter(name, parameters[0].kind, default=default, annotation=_FLAGS[name]))
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options
