"""Seating the steps of one at-most rule, for parts where separations matter more than who may do what.

The rule's limit is a number of seats. A step can join a seat if it is separated from nobody there and some user may
do them all. Seats have no symmetry, because a step opens one only when it can join no other, and users are named
only by a matching. The step with the fewest seats left goes next, as in Brélaz's colouring. Like the cover search,
this one ignores the part's other rules.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.cover.scope import Scope
from wsp.adaptive.engine import Engine, Tree, descend, new_tree, retreat, tree_progress
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import contains, lowest, next_member, popcount, remove, without_lowest
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING, new_record
from wsp.kernels.evidence import (
    APART,
    CLOSE,
    COUNT,
    HALL,
    LEARN,
    SAME,
    SPREAD,
    USE,
    Log,
    about_pair,
    about_step,
    item,
    write,
)
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.matching import UNMATCHED, Matching, augment, match, new_matching, unmatch
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array

_PROGRESS = tree_progress("opened", "moves", "has_lemmas")
_STEP, _SEAT, _OPENED, _MOVES, _HAS_LEMMAS = range(5)
_COUNTED = 4  # a step with this many seats or more is as easy as any


class Seating(NamedTuple):
    limit: int
    source: int
    step_words: int
    user_words: int
    has_few_users: bool
    first_lemma: int
    clique_size: int
    clique: Array  # its steps open the first seats
    separated: Array
    users_of: Array
    steps_of: Array
    waiting: Array  # the steps without a seat
    joiners: Array  # by seat: the steps that can join it, among which seated ones may linger
    users: Array  # by seat
    leader: Array  # by seat: its first step
    saved: Array  # by level: `waiting`, `joiners` and `users`
    levels: Array  # the decision, and the counters before it
    lemma: Array  # by step: the certificate's lemma that it shares a user with some leader
    having: Array  # row i has the waiting steps that can join i of the open seats
    blame: Array  # by step: how often it has been left without a seat
    matching: Matching
    plan: Array  # a seat for each step
    tree: Tree
    log: Log
    progress: Any


class SeatEngine(Engine):
    def __init__(self, part: Part, scope: Scope, clique: Array) -> None:
        (steps, user_words), step_words, limit = scope.users_of.shape, scope.separated.shape[1], scope.limit
        progress = new_record(_PROGRESS)
        progress["weight"] = 1
        first = np.flatnonzero((scope.steps[:, None] == clique).any(axis=1))
        first_lemma = int(part.table.first_nogood[-1]) if part.transcript else 0
        seating = Seating(
            *(limit, scope.source, step_words, user_words, part.useful_users < 4 * limit, first_lemma, len(first)),
            *(first, scope.separated, scope.users_of, scope.steps_of),
            waiting=scope.all_steps.copy(),
            joiners=np.zeros((limit, step_words), np.int64),
            users=np.zeros((limit, user_words), np.int64),
            leader=np.zeros(limit, np.int64),
            saved=np.zeros((steps, step_words + limit * (step_words + user_words)), np.int64),
            levels=np.zeros((steps, 5), np.int64),
            lemma=np.zeros(steps, np.int64),
            having=np.zeros((_COUNTED + 1, step_words), np.int64),
            blame=np.full(steps, 5.0),
            matching=new_matching(limit, part.user_count),
            plan=np.zeros(steps, np.int64),
            tree=new_tree(steps),
            log=scope.new_log(part),
            progress=progress,
        )
        super().__init__(part, seating, _advance)
        self._scope = scope

    def plan(self) -> Array:
        return self._scope.in_order(self.state.matching.user_of[self.state.plan])


@kernel
def _advance(state: Seating, budget: int) -> int:
    seating = bare(state)
    progress = seating.progress
    stop = progress.work + budget
    while progress.work < stop:
        if progress.failed:
            if not retreat(seating.tree, progress):
                return EXHAUSTED
            _take_other_branch(seating)
        fewest = _count_seats(seating)
        if fewest < 0:
            return FOUND
        is_forced = progress.opened == seating.limit and fewest <= 1
        step = next_member(seating.having[fewest], 0, seating.step_words) if is_forced else _choose(seating, fewest)
        seat = 0
        while seat < progress.opened and not contains(seating.joiners[seat], step):
            seat += 1
        if is_forced:
            _justify(seating, step, seat)
        elif seat < progress.opened:
            _decide(seating, step, seat)
        if seat == seating.limit or not _seat(seating, step, seat):
            seating.blame[step] += 1
            progress.failed = 1
    return RUNNING


@inline
def _count_seats(seating: Seating) -> int:
    """Fill in `having`, and return its first row with a step, or -1 if no step waits."""
    seen, having = 0, seating.having
    for word in words(seating.step_words):
        waiting, one, two, three, four = seating.waiting[word], 0, 0, 0, 0
        for seat in words(seating.limit):
            joiners = seating.joiners[seat, word] & waiting
            one, two, three, four = one | joiners, two | one & joiners, three | two & joiners, four | three & joiners
        having[0, word], having[1, word], having[2, word] = waiting ^ one, one ^ two, two ^ three
        having[3, word], having[4, word] = three ^ four, four
        for count in range(_COUNTED + 1):
            seen |= (having[count, word] != 0) << count
    seating.progress.work += 35 + 3 * seating.step_words * seating.limit
    return lowest(seen) if seen else -1


@inline
def _choose(seating: Seating, fewest: int) -> int:
    """The step that would take most seats from its hard-pressed neighbours, has few users, and has often failed."""
    progress, best, most = seating.progress, 0, -1.0
    if progress.opened < seating.clique_size:
        return seating.clique[progress.opened]
    tight, looser = seating.having[fewest], seating.having[min(fewest + 1, _COUNTED)]
    for step in members(tight, seating.step_words):
        losses, users = 10, 1
        for word in words(seating.step_words):
            losses += popcount(seating.separated[step, word] & seating.waiting[word])
        for seat in words(seating.limit):
            if contains(seating.joiners[seat], step):
                for word in words(seating.step_words):
                    losing = seating.separated[step, word] & seating.waiting[word] & seating.joiners[seat, word]
                    losses += 10 * (popcount(losing) + popcount(losing & looser[word]))
                    losses += 40 * popcount(losing & tight[word])
                for word in words(seating.user_words):
                    users += popcount(seating.users[seat, word] & seating.users_of[step, word])
        score = losses * losses * np.sqrt(seating.blame[step]) / users
        progress.work += 10 + 2 * seating.limit + 3 * fewest * (seating.step_words + seating.user_words)
        if score > most:
            best, most = step, score
    return best


@inline
def _transfer(saved: Array, start: int, bitset: Array, length: int, saving: bool) -> int:
    for word in words(length):
        if saving:
            saved[start + word] = bitset[word]
        else:
            bitset[word] = saved[start + word]
    return start + length


@inline
def _save_or_restore(seating: Seating, saving: bool) -> None:
    saved = seating.saved[seating.progress.depth]
    position = _transfer(saved, 0, seating.waiting, seating.step_words, saving)
    for seat in words(seating.limit):
        position = _transfer(saved, position, seating.joiners[seat], seating.step_words, saving)
        position = _transfer(saved, position, seating.users[seat], seating.user_words, saving)
    seating.progress.work += position


@inline
def _decide(seating: Seating, step: int, seat: int) -> None:
    progress, level = seating.progress, seating.levels[seating.progress.depth]
    level[_STEP], level[_SEAT] = step, seat
    level[_OPENED], level[_MOVES], level[_HAS_LEMMAS] = progress.opened, progress.moves, progress.has_lemmas
    _save_or_restore(seating, True)
    descend(seating.tree, progress, 2, 1)
    about_pair(seating.log, SAME, seating.leader[seat], step)


@inline
def _take_other_branch(seating: Seating) -> None:
    progress, level = seating.progress, seating.levels[seating.progress.depth]
    _save_or_restore(seating, False)
    while progress.opened > level[_OPENED]:
        progress.opened -= 1
        unmatch(seating.matching, progress.opened)
    remove(seating.joiners[level[_SEAT]], level[_STEP])
    write(seating.log, CLOSE, 0, 0)
    progress.has_lemmas = level[_HAS_LEMMAS]
    # Lemmas shorten the certificate, but they pay only in a branch that is likely to be large.
    is_large = progress.moves - level[_MOVES] > 64 * seating.step_words
    if seating.log.room and is_large and progress.opened == seating.limit and not progress.has_lemmas:
        _learn_lemmas(seating)


@inline
def _seat(seating: Seating, step: int, seat: int) -> bool:
    """False if the seats can no longer have a user each."""
    progress, joiners, users = seating.progress, seating.joiners[seat], seating.users[seat]
    lost = is_new = -(seat == progress.opened)
    if is_new:
        seating.leader[seat], progress.opened = step, seat + 1
    remove(seating.waiting, step)
    seating.plan[step] = seat
    progress.moves += 1
    for word in words(seating.step_words):
        joiners[word] = (joiners[word] | is_new) & seating.waiting[word] & ~seating.separated[step, word]
    for word in words(seating.user_words):
        lost |= users[word] & ~seating.users_of[step, word]
        users[word] = (users[word] | is_new) & seating.users_of[step, word]
    if lost and not _rematch(seating, seat):
        return False
    while lost and seat >= 0:
        _keep_supported_joiners(seating, seat)
        seat = _reserve_a_user(seating) if seating.has_few_users else -1
    return True


@inline
def _rematch(seating: Seating, seat: int) -> bool:
    """The matching is never undone: it is still good after a retreat, when the seats have more users."""
    matching, user = seating.matching, seating.matching.user_of[seat]
    if user != UNMATCHED and contains(seating.users[seat], user):
        return True
    unmatch(matching, seat)
    seating.progress.work += 20
    if augment(matching, seating.users, seat):
        return True
    if user != UNMATCHED:
        match(matching, seat, user)
    item(seating.log, seating.leader[seat])
    for rival in members(matching.visited, matching.words):
        item(seating.log, seating.leader[matching.block_of[rival]])
    write(seating.log, HALL, 0, 0)
    return False


@inline
def _keep_supported_joiners(seating: Seating, seat: int) -> None:
    for step_word in words(seating.step_words):
        unsupported = seating.joiners[seat, step_word]
        for word in words(seating.user_words):
            left = seating.users[seat, word]
            while left and unsupported:
                unsupported &= ~seating.steps_of[64 * word + lowest(left), step_word]
                left = without_lowest(left)
                seating.progress.work += 2
        seating.joiners[seat, step_word] ^= unsupported


@inline
def _reserve_a_user(seating: Seating) -> int:
    """Take some seat's only user from another seat, and return that one, or -1."""
    for owner in words(seating.progress.opened):
        count, user = 0, seating.matching.user_of[owner]
        for word in words(seating.user_words):
            count += popcount(seating.users[owner, word])
        seating.progress.work += 4
        seat = 0
        while count == 1 and seat < seating.progress.opened:
            if seat != owner and contains(seating.users[seat], user):
                about_step(seating.log, SPREAD, seating.leader[owner], 0)
                remove(seating.users[seat], user)
                return seat
            seat += 1
    return -1


@inline
def _justify(seating: Seating, step: int, seat: int) -> None:
    """Every seat is open, and the step can join only this one, or none."""
    log = seating.log
    if seating.progress.has_lemmas:
        write(log, USE, 0, seating.lemma[step])
    elif log.room:
        if seat < seating.limit:
            about_pair(log, APART, seating.leader[seat], step)
        _write_count(seating, step)
        if seat < seating.limit:
            write(log, CLOSE, 0, 0)


@helper
def _learn_lemmas(seating: Seating) -> None:
    seating.progress.has_lemmas, number = 1, seating.first_lemma
    for step in members(seating.waiting, seating.step_words):
        for seat in words(seating.limit):
            about_pair(seating.log, APART, seating.leader[seat], step)
        _write_count(seating, step)
        write(seating.log, LEARN, seating.limit, 0)
        seating.lemma[step], number = number, number + 1


@helper
def _write_count(seating: Seating, step: int) -> None:
    for seat in words(seating.limit):
        item(seating.log, seating.leader[seat])
    item(seating.log, step)
    write(seating.log, COUNT, seating.source, 0)
