"""What a reader is told, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike

from wsp.model.errors import InputError
from wsp.model.problem import Problem

_MOST_PHRASES = 3


class NotAProblem(InputError):
    """The file is no faulty problem, but something else altogether."""


@dataclass(frozen=True)
class Options:
    """Everything that settles how a file is read. The fields are the keywords of `wsp.read`."""

    users: int | None = None
    rules: str | PathLike[str] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    idle_users: bool = False
    steps_in: str | None = None
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    yes: Sequence[str] = ()
    no: Sequence[str] = ()
    same: Sequence[str] = ()
    blanks: str | None = None
    cells: str | None = None
    conflict: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("ignore", "keep", "yes", "no", "same", "conflict"):
            given = getattr(self, name)
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(map(str, given or ())))


@dataclass
class Reading:
    """A problem, with an account of how its file was understood."""

    problem: Problem
    notes: list[str] = field(default_factory=list)  # what was assumed, as phrases: "R authorises"
    ignored: list[str] = field(default_factory=list)  # what was left out, as phrases: "3 weight lines"
    fewest_users: bool = False  # the file asks for a plan with the fewest users

    def remarks(self) -> list[str]:
        """The notes and what was ignored, short enough for one line."""
        return _few(self.notes) + [f"ignored {', '.join(_few(self.ignored))}"] * bool(self.ignored)


def _few(phrases: list[str]) -> list[str]:
    more = len(phrases) - _MOST_PHRASES
    return phrases if more <= 1 else [*phrases[:_MOST_PHRASES], f"and {more:,} more (see wsp show)"]
