"""Which users matter to a part, and which of them are interchangeable."""

from typing import NamedTuple

import numpy as np

from wsp.kernels.bitsets import add, contains
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, words_for

_LEFT_OUT = -1


class Roster(NamedTuple):
    """The users are renumbered, so that interchangeable ones are neighbours."""

    users: Array  # their numbers in the problem
    steps: Array  # a bitset of steps for each
    follows: Array  # whether each is interchangeable with the one before


class _Sorting(NamedTuple):
    step_count: int
    trait_count: int
    user_count: int
    words: int
    traits: Array
    trims: bool
    label: Array  # these are by user: their class, and at last its first user
    duties: Array  # how many steps they may do
    size: Array  # of the class that they lead
    place: Array  # in the roster
    unsettled: Array  # a list of those who may still have a twin
    splits: Array  # by label and side: the trait that last met such a user, and the first whom it met
    roster: Roster


def new_roster(traits: Array, step_count: int, labels: Array, trims: bool) -> Roster:
    """Users are interchangeable if they have the same label, and are in the same rows of `traits`.

    The first rows are the steps' users. With `trims`, a class keeps no more users than it has steps.
    """
    count = len(labels)
    duties, size, place, unsettled = np.zeros((4, count), np.int64)
    steps = np.zeros((count, words_for(step_count)), np.int64)
    roster = Roster(np.empty(count, np.int64), steps, np.empty(count, bool))
    splits = np.zeros((2 * count, 2), np.int64)
    shape = step_count, len(traits), count, traits.shape[1]
    kept = _sort(_Sorting(*shape, traits, trims, labels, duties, size, place, unsettled, splits, roster))
    return Roster(roster.users[:kept], roster.steps[:kept], roster.follows[:kept])


@kernel
def _sort(state: _Sorting) -> int:
    given = bare(state)
    roster, kept = given.roster, 0
    for step in words(given.step_count):
        for user in members(given.traits[step], given.words):
            given.duties[user] += 1
    _split_classes(given)
    for user in words(given.user_count):
        first, given.place[user] = given.label[user], _LEFT_OUT
        if given.duties[user] and first == user:
            room = min(given.size[user], given.duties[user]) if given.trims else given.size[user]
            given.unsettled[user], given.size[user] = kept, room  # now its next place, and how many are left
            kept += room
        if given.duties[user] and given.size[first]:
            place = given.place[user] = given.unsettled[first]
            roster.users[place], roster.follows[place] = user, first != user
            given.unsettled[first] += 1
            given.size[first] -= 1
    for step in words(given.step_count):
        for user in members(given.traits[step], given.words):
            if given.place[user] != _LEFT_OUT:
                add(roster.steps[given.place[user]], step)
    return kept


@helper
def _split_classes(given: _Sorting) -> None:
    """Each trait splits each class in two. Users who are alone in a class need no more looking at."""
    count, trait = 0, 0
    for user in words(given.user_count):
        given.unsettled[count] = user
        count += given.duties[user] > 0
    while count and trait < given.trait_count:
        for index in words(count):
            user = given.unsettled[index]
            split = given.splits[2 * given.label[user] + contains(given.traits[trait], user)]
            if split[0] <= trait:
                split[0], split[1], given.size[user] = trait + 1, user, 0
            given.label[user] = split[1]
            given.size[split[1]] += 1
        before, count, trait = count, 0, trait + 1
        for index in words(before):
            user = given.unsettled[count] = given.unsettled[index]
            count += given.size[given.label[user]] > 1
