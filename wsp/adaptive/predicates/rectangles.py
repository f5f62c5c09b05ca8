"""From the pairs of users that a rule over two steps refuses, to nogoods that each name a set for either step.

First users who are refused the same second users share a nogood, and the other way round. With both kinds, a user goes
as soon as the other step has no partner left for them. Widening the sets as far as they will go is slower.
"""

from typing import NamedTuple

import numpy as np

from wsp.kernels.bitsets import add, bit, contains, fill, highest, lowest, next_member, size, without_lowest
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, count_members

_SCRAMBLE = 0x2545F4914F6CDD1D


class Answers(NamedTuple):
    """Each function has a run of rows, with one for each of its first users."""

    words: int
    authorised: Array
    steps: Array  # by rule: its two steps
    function: Array  # by rule
    firsts: Array  # by function: a bitset of users
    first_row: Array
    refused: Array  # by row: a bitset of second users


class _Work(NamedTuple):
    answers: Answers
    lines: Array  # for each user of the rule in hand: the other step's users whom they may not meet
    line_of: Array  # by side and user
    nogood_of: Array  # by first user: where its sets are
    slots: Array  # a hash table of such places, plus one
    sets: Array


def rectangles(answers: Answers, rules: Array, user_count: int) -> tuple[Array, Array]:
    """Where each rule's sets start, and the sets. They go to its steps in turn."""
    users = count_members(answers.authorised)[answers.steps[rules]].sum(axis=1)
    most, start = int(users.max()), np.zeros(len(rules) + 1, np.int64)
    work = _Work(
        answers,
        lines=np.empty((most, answers.words), np.int64),
        line_of=np.empty((2, user_count), np.int64),
        nogood_of=np.empty(user_count, np.int64),
        slots=np.empty(2 * most + 2, np.int64),
        sets=np.zeros((2 * users.sum(), answers.words), np.int64),
    )
    _find(work, rules, start)
    return start, work.sets[: start[-1]]


@kernel
def _find(state: _Work, rules: Array, start: Array) -> None:
    work = bare(state)
    for index in range(len(rules)):
        _load(work, rules[index])
        start[index + 1] = start[index]
        for side in range(2):
            start[index + 1] = _group(work, work.answers.steps[rules[index], side], side, start[index + 1])


@helper
def _load(work: _Work, rule: int) -> None:
    """The lines of the second step are turned round from the refusals, or from the rest where those are fewer."""
    answers, function, count, refusals = work.answers, work.answers.function[rule], 0, 0
    firsts, seconds = answers.authorised[answers.steps[rule, 0]], answers.authorised[answers.steps[rule, 1]]
    for row, user in enumerate(members(answers.firsts[function], answers.words)):
        if contains(firsts, user):
            for word in words(answers.words):
                work.lines[count, word] = answers.refused[answers.first_row[function] + row, word] & seconds[word]
            refusals += size(work.lines[count], answers.words)
            work.line_of[0, user], count = count, count + 1
    flip = -(2 * refusals > count * size(seconds, answers.words))
    for user in members(seconds, answers.words):
        for word in words(answers.words):
            work.lines[count, word] = firsts[word] & flip
        work.line_of[1, user], count = count, count + 1
    for user in members(firsts, answers.words):
        for word in words(answers.words):
            others = (work.lines[work.line_of[0, user], word] ^ flip) & seconds[word]
            while others:
                work.lines[work.line_of[1, 64 * word + lowest(others)], user >> 6] ^= bit(user)
                others = without_lowest(others)


@helper
def _group(work: _Work, step: int, side: int, end: int) -> int:
    """Add the nogoods of one step's users after `end`, and return where they end."""
    length, users = work.answers.words, work.answers.authorised[step]
    mask = (2 << highest(size(users, length) | 1)) - 1
    fill(work.slots, 0, mask + 1)
    for user in members(users, length):
        line, key = work.lines[work.line_of[side, user]], 0
        partner = next_member(line, 0, length)
        if partner < 0 or (side and _are_equal(line, work.sets[work.nogood_of[partner]], length)):
            continue
        for word in words(length):
            key = (key ^ key >> 32 ^ line[word]) * _SCRAMBLE
        slot = (key ^ key >> 32) * _SCRAMBLE >> 32 & mask
        while work.slots[slot] and not _are_equal(line, work.sets[work.slots[slot] - side], length):
            slot = slot + 1 & mask
        if not work.slots[slot]:
            for word in words(length):
                work.sets[end + 1 - side, word] = line[word]
            work.slots[slot], end = end + 1, end + 2
        add(work.sets[work.slots[slot] - 1 + side], user)
        if not side:
            work.nogood_of[user] = work.slots[slot] - 1
    return end


@inline
def _are_equal(first: Array, second: Array, length: int) -> bool:
    differs = 0
    for word in words(length):
        differs |= first[word] ^ second[word]
    return differs == 0
