"""The flags that bring a user's own solvers into a comparison."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from wsp.cli.shared import load_plugins, split_names
from wsp.model.errors import InputError, quote, unknown
from wsp.model.rules import STORED_KINDS

Externals = Annotated[
    list[str] | None,
    Option("--external", metavar="NAME=COMMAND", help="A program as a solver: mine='./mysolver {problem}'."),
]
ExternalFormat = Annotated[str, Option(metavar="FORMAT", help="The format in which programs are given the problem.")]
ExternalSupports = Annotated[
    str | None, Option(metavar="KINDS", help="The rules that programs take, such as separation,binding; or all.")
]


def define(
    plugins: list[Path] | None, externals: list[str] | None, format: str, supports: str | None
) -> tuple[list[str], list[str]]:
    """Register the solvers. Gives the programs' names, and the flags that would do the same in another command."""
    from wsp.harness.programs import register_command
    from wsp.solving.registry import solvers

    load_plugins(plugins)
    names, flags = [], [f"--plugin={path}" for path in plugins or ()]
    details: dict[str, Any] = {} if supports is None else {"supports": _kinds(supports)}
    for external in externals or ():
        name, _, command = (part.strip() for part in external.partition("="))
        if not name or not command or any(mark in name for mark in ", {"):
            raise InputError(
                f"--external takes NAME=COMMAND, as in mine='./mysolver {{problem}}', not {quote(external)}"
            )
        if name in solvers():
            raise InputError(f"--external: a solver named {quote(name)} exists already")
        try:
            words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"--external {name}: {str(error).lower()}") from None
        names.append(register_command(name, words, format=format, **details).name)
        flags.append(f"--external={external}")
    if names:
        flags += [f"--external-format={format}", *([f"--external-supports={supports}"] if supports else [])]
    return names, flags


def _kinds(names: str) -> list[Any]:
    known = {kind.kind: [kind] for kind in STORED_KINDS} | {"all": list(STORED_KINDS)}
    for name in split_names(names):
        if name not in known:
            raise InputError(f"--external-supports: {unknown('rule', name, known)} (choose from {', '.join(known)})")
    return [kind for name in split_names(names) for kind in known[name]]
