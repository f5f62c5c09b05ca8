"""A problem with its names replaced by numbers: the form that native solvers read."""

from collections.abc import Callable, Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Bitsets are rows of signed 64-bit words, because Numba turns a mix of signed and unsigned into floats.
Array: TypeAlias = NDArray[Any]


class Scopes(NamedTuple):
    """Counting rules. Rule i needs fewest[i] to most[i] users over steps[start[i]:start[i + 1]]."""

    fewest: Array
    most: Array
    start: Array
    steps: Array
    rule: Array


class Teams(NamedTuple):
    """The steps stay within one team. Here and below, `rule` is the position of the problem's rule that says so."""

    steps: Array
    members: Array  # a bitset of users for each team
    rule: int


class Spread(NamedTuple):
    """The steps have at least `fewest` users, or only exempt ones."""

    steps: Array
    fewest: int
    exempt: Array
    rule: int


class Load(NamedTuple):
    limit: int
    users: Array | None  # their numbers, or None for everyone
    rule: int


class Bans(NamedTuple):
    """The groups come in runs, with one for each step. The steps never all go to their groups of one run."""

    steps: Array
    groups: Array
    rule: int


class SetRules(NamedTuple):
    """Rules that name sets of users, end to end. Rule i has steps[start[i]:start[i + 1]], and likewise its sets."""

    start: Array
    steps: Array
    first_set: Array
    sets: Array
    rule: Array


class Test(NamedTuple):
    """A function of the names of some distinct steps' users, which must be true."""

    steps: Array
    function: Callable[..., object]
    user_independent: bool
    rule: int


class Encoding(NamedTuple):
    user_count: int
    authorised: Array  # a bitset of users for each step
    separations: Array  # a pair of steps a row
    bindings: Array
    scopes: Scopes
    teams: tuple[Teams, ...]
    spreads: tuple[Spread, ...]
    loads: tuple[Load, ...]
    bans: tuple[Bans, ...]
    tests: tuple[Test, ...]
    set_rules: SetRules  # the spreads, the teams and then the bans once more


def words_for(bits: int) -> int:
    return max(1, (bits + 63) >> 6)


def pack(matrix: Array) -> Array:
    """A Boolean matrix as one bitset a row."""
    packed = np.zeros((len(matrix), 8 * words_for(matrix.shape[1])), np.uint8)
    packed[:, : (matrix.shape[1] + 7) >> 3] = np.packbits(matrix, axis=1, bitorder="little")
    return packed.view(np.int64)


def unpack(bitsets: Array, bits: int) -> Array:
    """The inverse of `pack`; it also takes a single row."""
    as_bytes = np.ascontiguousarray(bitsets).view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=bits, bitorder="little").view(bool)


def count_members(bitsets: Array) -> Array:
    return np.bitwise_count(bitsets.view(np.uint64)).sum(axis=1, dtype=np.int64)


def total_members(bitsets: Array) -> int:
    """Of all the rows together."""
    if bitsets.size < 256:  # quicker than NumPy
        return int.from_bytes(bitsets.tobytes()).bit_count()
    return int(np.bitwise_count(bitsets.view(np.uint64)).sum())


def grouped(numbers: Array, count: int) -> tuple[Array, Array]:
    """For numbers below `count`: their positions in stable sorted order, and where each number starts in that."""
    order = numbers.astype(np.min_scalar_type(count)).argsort(kind="stable")  # short numbers get a radix sort
    return order, numbers[order].searchsorted(np.arange(count + 1))


def transpose(bitsets: Array, bits: int) -> Array:
    """Turn a bit matrix round, a band at a time, so that it is never unpacked whole."""
    result = np.zeros((bits, words_for(len(bitsets))), np.int64)
    band = 64 * max(1, 2**16 // max(1, bits))
    for start in range(0, len(bitsets), band):
        part = pack(unpack(bitsets[start : start + band], bits).T)
        result[:, start // 64 : start // 64 + part.shape[1]] = part
    return result


def bitsets_of(rows: Sequence[Sequence[int] | Array], bits: int) -> Array:
    """One bitset for each list of members, without ever holding the whole Boolean matrix."""
    if bits <= 256 and all(type(members) is list for members in rows):  # short rows are quicker as integers
        size = 8 * words_for(bits)
        joined = b"".join(sum({1 << member for member in members}).to_bytes(size, "little") for members in rows)
        return np.frombuffer(joined, np.int64).reshape(len(rows), size // 8).copy()
    bitsets = np.zeros((len(rows), words_for(bits)), np.int64)
    for index, members in enumerate(rows):
        row = np.zeros(64 * words_for(bits), bool)
        row[members] = True
        bitsets[index] = np.packbits(row, bitorder="little").view(np.int64)
    return bitsets


def scopes_of(rules: Sequence[tuple[int, int, Sequence[int], int]]) -> Scopes:
    """Counting rules from (fewest, most, steps, rule) tuples."""
    return Scopes(
        np.array([rule[0] for rule in rules], np.int64),
        np.array([rule[1] for rule in rules], np.int64),
        np.array([0, *accumulate(len(rule[2]) for rule in rules)], np.int64),
        np.fromiter(chain.from_iterable(rule[2] for rule in rules), np.int64),
        np.array([rule[3] for rule in rules], np.int64),
    )


def set_rules_of(rules: Sequence[tuple[Array, Array, int]], words: int) -> SetRules:
    """From (steps, sets, rule) tuples, whose sets take so many words."""
    scopes, sets, positions = zip(*rules, strict=True) if rules else ((), (), ())
    return SetRules(
        np.array([0, *accumulate(map(len, scopes))], np.int64),
        np.concatenate([np.zeros(0, np.int64), *scopes]),
        np.array([0, *accumulate(map(len, sets))], np.int64),
        np.concatenate([np.zeros((0, words), np.int64), *sets]),
        np.array(positions, np.int64),
    )


def scope_list(scopes: Scopes) -> list[tuple[int, int, list[int], int]]:
    """The inverse of `scopes_of`."""
    fewest, most, start, steps, rule = (array.tolist() for array in scopes)
    return [(fewest[each], most[each], steps[start[each] : start[each + 1]], rule[each]) for each in range(len(most))]
