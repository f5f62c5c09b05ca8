"""The errors that wsp raises on purpose."""

from collections.abc import Hashable, Iterable
from difflib import get_close_matches
from itertools import islice
from os import PathLike

_MOST_CANDIDATES = 20_000  # difflib is slow, and a hint is not worth a long wait
_LONGEST_VALUE, _LONGEST_RULE = 70, 160  # in characters


class InputError(ValueError):
    """Bad input. `cause` says what is wrong; `path` and `line` say where, when it came from a file."""

    def __init__(self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(cause, path, line)
        self.cause = cause
        self.path = path
        self.line = line

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.path, self.line) if part is not None)
        return f"{place}: {self.cause}" if place else self.cause


def quote(value: object) -> str:
    """A value as a message shows it: quoted, printable and short."""
    return _cut(repr(value), _LONGEST_VALUE)


def printable(text: str) -> str:
    """Control characters spelled out, so that a name cannot break a line or drive a terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def abridged(rule: object) -> str:
    """A rule's words as an error shows them. A rule may list thousands of names, which would bury the cause."""
    return _cut(printable(str(rule)[: _LONGEST_RULE + 1]), _LONGEST_RULE)


def unknown(what: str, name: object, known: Iterable[Hashable]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    spellings = {str(each).casefold(): each for each in islice(known, _MOST_CANDIDATES)}
    nearest = get_close_matches(str(name)[:200].casefold(), spellings, n=1, cutoff=0.5)
    hint = f"; did you mean {quote(spellings[nearest[0]])}?" if nearest else ""
    return f"unknown {what} {quote(name)}{hint}"


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 3] + "..."
