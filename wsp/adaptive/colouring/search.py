"""Depth-first search for parts with only separations, which are list-colouring problems.

Each user has a bitset of the steps still possible for them, so a word operation treats 64 steps at once.
Of the unused users in a class of interchangeable ones, only the first is tried.
A full clique needs each of its users exactly once, so the search also asks which of its steps a user will do.
"""

import numpy as np

from wsp.adaptive.colouring.beliefs import NO_BELIEFS, likeliest, new_beliefs, start_afresh
from wsp.adaptive.colouring.full_cliques import Duties, state_duties
from wsp.adaptive.colouring.levels import TreeEngine, assume, must_close, new_progress, pinned_count
from wsp.adaptive.colouring.state import (
    Search,
    assign,
    next_user,
    prepare,
    propagate,
    undo,
    users_of,
    waits_for_twin,
    worth_trying,
)
from wsp.adaptive.engine import NO_BRANCH, descend, luby, new_tree, retreat
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import all_if, contains, copy, lowest, popcount, without_lowest
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.kernels.evidence import CLOSE, DROP, USE, write
from wsp.kernels.iteration import lanes, members
from wsp.kernels.iteration import words as few
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.lanes import aligned, load, nothing, padded
from wsp.kernels.pointers import bare
from wsp.kernels.vectors import popcounts, total
from wsp.model.encoding import Array, count_members, pack, words_for

_NO_DUTY = -1
_MANY = 1 << 30
_PATIENCE = 40  # failures before a guided search restarts, times the Luby sequence


def colouring_engine(part: Part, clique: Array, duties: Duties, guided: bool = False) -> TreeEngine:
    """A guided search tries the likeliest option first, which finds plans sooner and refutes more slowly.

    It restarts, so it must not be split, and no users may be interchangeable.
    """
    roster, step_count, separated = part.roster, part.step_count, padded(part.separated)
    user_count, words, row = len(roster.users), part.separated.shape[1], separated.shape[1]
    planes = max(3, int(count_members(part.authorised).max()).bit_length())
    search = Search(
        *(step_count, user_count, words, words_for(user_count), planes, pinned_count(part, clique)),
        *(separated, roster.users, np.append(roster.follows, False), clique),
        duties=duties,
        beliefs=new_beliefs(roster.steps, step_count, duties) if guided else NO_BELIEFS,
        listed=np.zeros((step_count, words_for(user_count)), np.int64),
        possible=padded(roster.steps),
        held=np.zeros((user_count, words), np.int64),
        places=np.zeros((user_count, words), np.int64),
        last_held=np.zeros((user_count, words), np.int64),
        tightest=np.zeros(user_count, np.int64),
        fewest_places=np.zeros(user_count, np.int64),
        uses=np.zeros(user_count, np.int64),
        unassigned=padded(pack(np.ones((1, step_count), bool)))[0],
        one_user=aligned((row,)),
        two_users=aligned((row,)),
        three_users=aligned((row,)),
        candidates=np.zeros(words, np.int64),
        tally=aligned((planes, row)),
        plan=np.zeros(step_count, np.int64),
        trail_step=np.zeros(step_count, np.int64),
        trail_lost=aligned((step_count, row)),
        level_start=np.zeros(step_count, np.int64),
        level_duty=np.zeros(step_count, np.int64),
        level_favourite=np.zeros(step_count, np.int64),
        tree=new_tree(step_count),
        log=part.new_log(),
        progress=new_progress(),
    )
    search.progress["random"] = part.run.seed
    engine = TreeEngine(part, search, _advance, roster.users)
    if engine.transcript:
        engine.transcript.add(state_duties(part, duties))
    return engine


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    progress, words = search.progress, search.words
    if not progress.work:
        prepare(search)
    stop = progress.work + budget
    while progress.work < stop:
        if progress.failed:
            if not _back_up(search):
                return EXHAUSTED
            progress.failures += 1
            if search.beliefs.option_count and progress.failures > _PATIENCE * luby(progress.restarts + 1):
                _restart(search, words)
                continue
            step, duty = search.trail_step[search.level_start[progress.depth]], search.level_duty[progress.depth]
            user, branches = search.plan[step], 1
            undo(search, words, search.level_start[progress.depth])
            if duty == _NO_DUTY:
                user = search.tree.alternative[progress.depth]
            else:
                step = search.tree.alternative[progress.depth]
        elif not propagate(search, words):
            progress.failed = 1
            continue
        elif progress.assigned == search.step_count:
            return FOUND
        else:
            before = progress.assigned
            duty, user, places = _check_duties(search, words)
            if progress.failed or progress.assigned > before:
                continue
            step, user, duty, branches = _choose_branch(search, words, duty, user, places)
            search.level_start[progress.depth], search.level_duty[progress.depth] = progress.assigned, duty
        by_user = duty == _NO_DUTY
        alternative = _user_after(search, step, user) if by_user else _next_place(search, duty, user, step + 1)
        descend(search.tree, progress, branches, alternative)
        has_twins = by_user and search.follows[user + 1] != 0 and search.uses[user] == 0
        assume(search.log, progress, step, search.users[user], has_twins)
        assign(search, words, step, user)
    return RUNNING


@helper
def _restart(search: Search, words: int) -> None:
    progress = search.progress
    for _ in range(progress.assumed):
        write(search.log, DROP, 0, 0)
    undo(search, words, search.level_start[0])
    progress.depth = progress.assumed = progress.failures = 0
    progress.restarts += 1
    start_afresh(search.beliefs, progress)


@inline
def _choose_branch(search: Search, words: int, duty: int, user: int, places: int) -> tuple[int, int, int, int]:
    """Given the tightest duty: a step, its first user, the duty if that is what branches, and how many ways."""
    search.level_favourite[search.progress.depth] = -1
    if search.beliefs.option_count:
        option = likeliest(search.beliefs, search.possible, search.unassigned, search.progress)
        step, user = search.beliefs.step[option], search.beliefs.user[option]
        search.level_favourite[search.progress.depth] = user
        return step, user, _NO_DUTY, _count_branches(search, step)
    step, branches = _choose_step(search, words)
    if places < branches:
        return _next_place(search, duty, user, 0), user, duty, places
    return step, next_user(search, step, 0), _NO_DUTY, branches


@inline
def _user_after(search: Search, step: int, user: int) -> int:
    favourite = search.level_favourite[search.progress.depth]
    following = next_user(search, step, 0 if user == favourite else user + 1)
    return next_user(search, step, favourite + 1) if following == favourite >= 0 else following


@inline
def _back_up(search: Search) -> bool:
    resumed = retreat(search.tree, search.progress)
    while must_close(search.progress):
        write(search.log, CLOSE, 0, 0)
        if search.level_duty[search.progress.assumed] != _NO_DUTY:
            write(search.log, USE, 0, search.level_duty[search.progress.assumed])
    return resumed


@inline
def _check_duties(search: Search, words: int) -> tuple[int, int, int]:
    """Fulfil the duties that have one place left. If none had, give the one with fewest: its user and places too."""
    its_user, fewest = 0, _MANY
    for user in range(search.user_count if search.duties.first[search.user_count] else 0):
        if waits_for_twin(search, user):
            continue
        if _has_changed(search, words, user) or search.fewest_places[user] <= 1:
            _review(search, words, user)
            if search.progress.failed:
                break
        if search.fewest_places[user] < fewest:
            its_user, fewest = user, search.fewest_places[user]
    return search.tightest[its_user], its_user, fewest


@inline
def _has_changed(search: Search, words: int, user: int) -> bool:
    changes = 0
    for word in few(words):
        places, held = search.possible[user, word] & search.unassigned[word], search.held[user, word]
        changes |= places ^ search.places[user, word] | held ^ search.last_held[user, word]
        search.places[user, word], search.last_held[user, word] = places, held
    search.progress.work += words
    return changes != 0


@inline
def _review(search: Search, words: int, user: int) -> None:
    """Find the user's tightest duty, and act on it if it leaves no choice."""
    duties, tightest, fewest = search.duties, _NO_DUTY, _MANY
    search.progress.work += 2 * (duties.first[user + 1] - duties.first[user]) * words
    for duty in range(duties.first[user], duties.first[user + 1]):
        steps, count, held = duties.steps[duties.clique[duty]], 0, 0
        for word in few(words):
            count += popcount(search.places[user, word] & steps[word])
            held |= search.held[user, word] & steps[word]
        count = _MANY if held else count
        if count < fewest:
            tightest, fewest = duty, count
    search.tightest[user], search.fewest_places[user] = tightest, fewest
    if fewest <= 1:
        write(search.log, USE, 0, tightest)
        if fewest:
            assign(search, words, _next_place(search, tightest, user, 0), user)
        else:
            search.progress.failed = 1


@helper
def _next_place(search: Search, duty: int, user: int, start: int) -> int:
    steps, mask = search.duties.steps[search.duties.clique[duty]], -1 << (start & 63)
    for word in range(start >> 6, search.words):
        places = steps[word] & search.possible[user, word] & search.unassigned[word] & mask
        if places:
            return 64 * word + lowest(places)
        mask = -1
    return NO_BRANCH


@inline
def _choose_step(search: Search, words: int) -> tuple[int, int]:
    """Among the steps with fewest users, the one whose every user takes the most from its neighbours."""
    if search.progress.depth < search.pinned_count:
        for index in range(search.pinned_count):
            if contains(search.unassigned, search.pinned[index]):
                return search.pinned[index], _count_branches(search, search.pinned[index])
    any_pair = 0
    for word in few(words):
        search.candidates[word] = search.two_users[word]
        any_pair |= search.two_users[word]
    if not any_pair:
        _find_fewest_users(search)
    best, best_score = -1, -1.0
    for step in members(search.candidates, words):
        search.progress.work += 30 + 2 * words
        score = _impact(search, words, step)
        if score > best_score:
            best, best_score = step, score
    return best, 2 if any_pair else _count_branches(search, best)


@inline
def _impact(search: Search, words: int, step: int) -> float:
    """A product over the step's users, so that both branches must be good. Tight neighbours weigh most."""
    product = 1.0
    for user_word in few(search.user_words):
        base, users = 64 * user_word, users_of(search, step, user_word)
        while users:
            possible, taken = search.possible[base + lowest(users)], nothing()
            users = without_lowest(users)
            for word in lanes(words):
                losing = load(search.separated[step], word) & load(possible, word) & load(search.unassigned, word)
                of_two, of_three = losing & load(search.two_users, word), losing & load(search.three_users, word)
                taken = taken + (popcounts(of_two) << 4) + (popcounts(of_three) << 2) + popcounts(losing)
            product *= 1 + total(taken)
    return product


@helper
def _count_branches(search: Search, step: int) -> int:
    branches = 0
    for word in few(search.user_words):
        branches += popcount(worth_trying(search, step, word))
    return branches


@helper
def _find_fewest_users(search: Search) -> None:
    """From the highest bit plane down, keep the steps that lack the bit, if there are any."""
    search.progress.work += 2 * search.planes * search.words
    copy(search.candidates, search.unassigned, search.words)
    for plane in range(search.planes - 1, -1, -1):
        lacking = 0
        for word in few(search.words):
            lacking |= search.candidates[word] & ~search.tally[plane, word]
        for word in few(search.words):
            search.candidates[word] &= ~(search.tally[plane, word] & all_if(lacking != 0))
