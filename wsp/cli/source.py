"""The problem file of a command, with every flag that settles how it is read."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from wsp.cli import shared
from wsp.formats import load, rules_beside
from wsp.formats.reading import Options, Reading
from wsp.model.errors import InputError
from wsp.model.names import counted

_FLAGS: dict[str, Any] = {
    "users": shared.Users,
    "rules": shared.Rules,
    "encoding": shared.Encoding,
    "delimiter": shared.Delimiter,
    "idle_users": Annotated[
        bool, Option("--idle-users", help="In a course file, a user with no line may do nothing, not everything.")
    ],
    "steps_in": Annotated[str | None, Option(metavar="rows|columns", help="Where a sheet's grid has its steps.")],
    "ignore": Annotated[
        list[str] | None, Option(metavar="TEXT", help="Leave out the row, column or sheet with this name.")
    ],
    "keep": Annotated[
        list[str] | None, Option(metavar="TEXT", help="Take this text in a sheet as a name, exactly as it stands.")
    ],
    "yes": Annotated[list[str] | None, Option(metavar="MARK", help="A mark in a sheet that authorises.")],
    "no": Annotated[list[str] | None, Option(metavar="MARK", help="A mark in a sheet that does not authorise.")],
    "conflict": Annotated[list[str] | None, Option(metavar="MARK", help="A mark for a conflict in a matrix of steps.")],
    "same": Annotated[list[str] | None, Option(metavar="NAME=OTHER", help="Read NAME in a sheet as OTHER.")],
    "cells": Annotated[
        str | None, Option(metavar="lists|names", help="Whether a cell such as 'Lee, Ann' lists several names.")
    ],
    "blanks": Annotated[
        str | None, Option(metavar="above|nobody", help="What an empty cell among a sheet's names stands for.")
    ],
}


@dataclass(frozen=True)
class Source:
    file: Path
    options: Options

    def read(self, quietly: bool = False) -> Reading:
        """Read the problem with the rules that lie beside it, and say in one line what was read."""
        beside = None if self.options.rules else rules_beside(self.file)
        reading = load(self.file, replace(self.options, rules=beside) if beside else self.options)
        if not quietly:
            shared.tell(f"wsp: {self.file}: read {'; '.join([sizes(reading), *reading.remarks()])}")
        return reading

    def protect(self, out: Path | None, flag: str = "--out") -> None:
        """Refuse to write over a file that the problem is read from."""
        inputs = (self.file, self.options.rules or rules_beside(self.file))
        if out and out.is_file() and any(each and Path(each).exists() and out.samefile(each) for each in inputs):
            raise InputError(f"{flag} would replace the problem", out)


def reads_problem(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the FILE argument and the reading flags, which reach it as a `Source` in its first parameter."""
    _, *own = inspect.signature(command).parameters.values()
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    flags = [
        inspect.Parameter(name, kind, default=getattr(Options, name) or None, annotation=annotation)
        for name, annotation in _FLAGS.items()
    ]
    parameters = [inspect.Parameter("file", kind, annotation=shared.File), *own, *flags]

    @functools.wraps(command)
    def with_source(file: Path, **arguments: Any) -> None:
        given = {name: value for name in _FLAGS if (value := arguments.pop(name, None)) is not None}
        command(Source(file, Options(**given)), **arguments)

    with_source.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_source.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_source


def sizes(reading: Reading) -> str:
    problem = reading.problem
    steps, users = counted(len(problem.steps), "step"), counted(len(problem.users), "user")
    return f"{steps}, {users} and {counted(len(problem.constraints), 'rule')}"
