"""Patterns as tuples: each place has the number of its block, and blocks are numbered as they first appear."""

from collections.abc import Hashable, Iterable, Iterator


def pattern_of(users: Iterable[Hashable]) -> tuple[int, ...]:
    numbers: dict[Hashable, int] = {}
    return tuple(numbers.setdefault(user, len(numbers)) for user in users)


def patterns(places: int, most_blocks: int) -> Iterator[tuple[int, ...]]:
    if places == 0:
        yield ()
        return
    for start in patterns(places - 1, most_blocks):
        for block in range(min(max(start, default=-1) + 2, most_blocks)):
            yield (*start, block)
