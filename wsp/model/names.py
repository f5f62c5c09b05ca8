"""The names of steps and users."""

from collections.abc import Hashable, Iterable
from sys import intern
from typing import TypeAlias

from wsp.model.errors import InputError, quote

Step: TypeAlias = Hashable
User: TypeAlias = Hashable


def distinct_names(names: Iterable[Hashable], what: str) -> tuple[Hashable, ...]:
    """The names in order, each once. A set is sorted, so that no result depends on string hashing."""
    if isinstance(names, str | bytes):
        raise InputError(f"{what} must be a list of names, not the single string {quote(names)}")
    try:
        return tuple(sorted(names, key=repr) if isinstance(names, set | frozenset) else dict.fromkeys(names))
    except TypeError as error:
        raise InputError(f"{what} must be a list of hashable names, not {quote(names)}") from error


def numbered_names(prefix: str, count: int) -> list[str]:
    """s1, s2, ... or u1, u2, ...: the names of steps and users that have none of their own.

    All calls share one copy of each, or hundreds of generated teams would take eight times the memory.
    """
    return [intern(f"{prefix}{number + 1}") for number in range(count)]


def listing(names: Iterable[Hashable]) -> str:
    return ", ".join(map(str, names))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
