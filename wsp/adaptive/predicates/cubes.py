"""From the choices of users that a rule refuses, to nogoods that each name a set of users for every step.

Users whom the function treats alike share a nogood, which makes for few and strong ones. A rule over two steps gets
them from both sides, so that a user goes as soon as the other step has no partner left for them.
Widening the sets as far as they will go is slower.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wsp.adaptive.predicates.answers import Answers, list_rows
from wsp.kernels.bitsets import add, fill, highest, lowest, popcount, size, without_lowest
from wsp.kernels.hashing import first_slot, mixed
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, count_members

_WORDS_AT_ONCE = 1 << 19


class _Work(NamedTuple):
    answers: Answers
    length: int  # words of a cube
    cubes: Array  # a nogood a row, with its sets end to end
    slots: Array  # a hash table of those rows, plus one


def nogoods(answers: Answers, rules: Array) -> Iterator[Array]:
    """For each rule in turn, its sets. They go to its steps in turn."""
    users = count_members(answers.authorised)[answers.steps[rules]]
    rooms = users.sum(axis=1) if answers.last == 1 else users[:, :-1].prod(axis=1)
    length = (answers.last + 1) * answers.words
    batch = max(1, _WORDS_AT_ONCE // (length * int(rooms.max())))
    for first in range(0, len(rules), batch):
        some, room = rules[first : first + batch], rooms[first : first + batch]
        cubes, ends = np.empty((room.sum(), length), np.int64), np.zeros(len(some) + 1, np.int64)
        _find(_Work(answers, length, cubes, np.empty(4 * room.max(), np.int64)), some, ends)
        sets, stops = cubes[: ends[-1]].reshape(-1, answers.words).copy(), (ends * (answers.last + 1)).tolist()
        yield from map(sets.__getitem__, map(slice, stops, stops[1:]))


@kernel
def _find(state: _Work, rules: Array, ends: Array) -> None:
    work = bare(state)
    for index in range(len(rules)):
        start = ends[index]
        end = _add_rows(work, rules[index], start)
        for place in range(work.answers.last - 1, -1, -1):
            end = _join(work, start, end, place)
        if work.answers.last == 1:
            end = _join(work, start, _add_columns(work, rules[index], start, end), 1)
        ends[index + 1] = end


@helper
def _add_rows(work: _Work, rule: int, end: int) -> int:
    """Here and below, the result is where the rule's cubes now end."""
    answers, length = work.answers, work.answers.words
    users = answers.authorised[answers.steps[rule, answers.last]]
    for index in range(list_rows(answers, rule)):
        row, cube, refused = answers.first_row[answers.function[rule]] + answers.listed[index], work.cubes[end], 0
        for word in words(length):
            for place in words(answers.last + 1):
                cube[place * length + word] = 0
            cube[answers.last * length + word] = answers.refused[row, word] & users[word]
            refused |= answers.refused[row, word] & users[word]
        for place in range(answers.last):
            add(cube, 64 * length * place + answers.chosen[row, place])
        end += refused != 0
    return end


@helper
def _add_columns(work: _Work, rule: int, start: int, end: int) -> int:
    """One for each second user who is ever refused. They are turned round from the rows, or from what those allow."""
    answers, length, cubes, refusals, stop = work.answers, work.answers.words, work.cubes, 0, end
    if start == end:
        return end
    seconds, column_of = answers.authorised[answers.steps[rule, 1]], answers.ranks
    for word in words(2 * length):
        cubes[end, word] = 0
    for row in range(start, end):
        for word in words(length):
            cubes[end, word] |= cubes[row, word]
            refusals += popcount(cubes[row, length + word])
    flip = -(2 * refusals > (end - start) * size(seconds, length))
    for user in members(seconds, length):
        for word in words(length):
            cubes[stop, word], cubes[stop, length + word] = cubes[end, word] & flip, 0
        add(cubes[stop], 64 * length + user)
        column_of[user], stop = stop, stop + 1
    for row in range(start, end):
        for word in words(length):
            users = (cubes[row, length + word] ^ flip) & seconds[word]
            while users:
                column, users = cubes[column_of[64 * word + lowest(users)]], without_lowest(users)
                for each in words(length):
                    column[each] ^= cubes[row, each]
    for column in range(end, stop):
        _move(work, column, end)
        end += size(cubes[end], length) > 0
    return end


@helper
def _join(work: _Work, start: int, end: int, place: int) -> int:
    """Make one of the cubes that differ only at this place."""
    cubes, first, stop, kept = work.cubes, place * work.answers.words, (place + 1) * work.answers.words, start
    mask = (2 << highest(2 * (end - start) | 1)) - 1 if end > start else 0
    fill(work.slots, 0, mask + 1)
    for row in range(start, end):
        key = 0
        for word in words(work.length):
            key = mixed(key, cubes[row, word] * (not first <= word < stop))
        slot = first_slot(key, mask)
        while work.slots[slot] and _differ(work, row, work.slots[slot] - 1, first, stop):
            slot = slot + 1 & mask
        if work.slots[slot]:
            for word in words(stop - first):
                cubes[work.slots[slot] - 1, first + word] |= cubes[row, first + word]
        else:
            _move(work, row, kept)
            work.slots[slot] = kept = kept + 1
    return kept


@inline
def _differ(work: _Work, one: int, other: int, first: int, stop: int) -> bool:
    """Outside these words."""
    difference = 0
    for word in words(work.length):
        difference |= (work.cubes[one, word] ^ work.cubes[other, word]) * (not first <= word < stop)
    return difference != 0


@inline
def _move(work: _Work, source: int, target: int) -> None:
    for word in words(work.length):
        work.cubes[target, word] = work.cubes[source, word]
