"""Belief propagation: which user is a step most likely to have in a plan?

An option is a step with one of its users. A plan takes exactly one option of each step, and exactly one of each
duty. These groups tell their options how strong the rivals are, until the odds settle. Only the order of a search
depends on them.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.colouring.full_cliques import Duties
from wsp.adaptive.engine import next_random
from wsp.kernels.bitsets import common, intersect, size
from wsp.kernels.iteration import members
from wsp.kernels.iteration import words as few
from wsp.kernels.jit import helper, inline, kernel
from wsp.model.encoding import Array

_DAMPING = 0.3
_BIAS = 0.2
# Odds that need no new sweep, by themselves or against the best. The first attempt is a hasty one.
_SURE_AT_FIRST, _SURE = 1.5, 20
_NEAR_AT_FIRST, _NEAR = 0.6, 0.75
_LEAST, _MOST = 1e-9, 1e9


class Beliefs(NamedTuple):
    option_count: int  # 0 if the search is not guided
    group_count: int
    step: Array  # by option
    user: Array
    odds: Array
    is_open: Array
    first: Array  # the entries of group i start at first[i]
    option: Array  # by entry
    rivalry: Array  # by entry: the odds of the group's other options, together
    listed: Array  # the options, starting with those that were open when last seen
    live: Array  # by group: how many of its entries start so
    sure: Array  # the options that needed no new sweep when last seen


_NONE, _NO_ODDS = np.zeros(0, np.int64), np.zeros(0)
NO_BELIEFS = Beliefs(0, 0, _NONE, _NONE, _NO_ODDS, _NONE, _NONE, _NONE, _NO_ODDS, _NONE, _NONE, _NONE)


def new_beliefs(steps_by_user: Array, step_count: int, duties: Duties) -> Beliefs:
    step, user, first, option = _list_groups(steps_by_user, step_count, duties.steps, duties.clique, duties.first)
    odds, is_open, rivalry = np.ones(len(step)), np.ones(len(step), np.int64), np.ones(len(option))
    listed, live, sure = np.arange(len(step)), np.empty_like(first), np.empty_like(step)
    return Beliefs(len(step), len(first) - 1, step, user, odds, is_open, first, option, rivalry, listed, live, sure)


@kernel
def _list_groups(
    steps_by_user: Array, step_count: int, cliques: Array, clique_of: Array, first_duty: Array
) -> tuple[Array, Array, Array, Array]:
    user_count, words = steps_by_user.shape
    first = np.zeros(step_count + len(clique_of) + 2, np.int64)  # one place ahead, until the groups are filled
    options = 0
    for user in range(user_count):
        options += size(steps_by_user[user], words)
        for step in members(steps_by_user[user], words):
            first[step + 2] += 1
        for duty in range(first_duty[user], first_duty[user + 1]):
            first[step_count + duty + 2] = common(steps_by_user[user], cliques[clique_of[duty]], words)
    for group in range(1, len(first)):
        first[group] += first[group - 1]
    steps, users = np.zeros(options, np.int64), np.zeros(options, np.int64)
    entries, option = np.zeros(first[-1], np.int64), 0
    option_of, places = np.zeros(step_count, np.int64), np.zeros(words, np.int64)
    for user in range(user_count):
        for step in members(steps_by_user[user], words):
            steps[option], users[option], option_of[step] = step, user, option
            entries[first[step + 1]] = option
            first[step + 1] += 1
            option += 1
        for duty in range(first_duty[user], first_duty[user + 1]):
            intersect(places, steps_by_user[user], cliques[clique_of[duty]], words)
            for step in members(places, words):
                entries[first[step_count + duty + 1]] = option_of[step]
                first[step_count + duty + 1] += 1
    return steps, users, first[:-1], entries


@helper
def start_afresh(beliefs: Beliefs, progress: Any) -> None:
    """Give each option a small random bias, so that the next attempt goes another way."""
    for option in few(beliefs.option_count):
        beliefs.odds[option] = 1 + _BIAS * next_random(progress, 1024) / 1024
    for entry in few(beliefs.first[beliefs.group_count]):
        beliefs.rivalry[entry] = 1


@helper
def likeliest(beliefs: Beliefs, possible: Array, unassigned: Array, progress: Any) -> int:
    """The open option with the best odds. One sweep will do, as it goes on from the last."""
    setbacks = 1 + (progress.restarts << 32 | progress.failures)
    enough = _SURE if progress.restarts else _SURE_AT_FIRST
    near = _NEAR if progress.restarts else _NEAR_AT_FIRST
    if progress.setbacks != setbacks:  # options only close until the search goes back
        progress.listed, progress.setbacks = beliefs.option_count, setbacks
        for group in range(beliefs.group_count):
            beliefs.live[group] = beliefs.first[group + 1] - beliefs.first[group]
        _shortlist(beliefs, enough, progress)
    progress.work += 4 * progress.sure
    progress.sure = _keep_open(beliefs, beliefs.sure, progress.sure, possible, unassigned)
    if progress.sure:
        return _best(beliefs, beliefs.sure, progress.sure)
    progress.work += 4 * progress.listed
    progress.listed = _keep_open(beliefs, beliefs.listed, progress.listed, possible, unassigned)
    progress.work += 3 * beliefs.group_count + 14 * progress.listed
    _sweep(beliefs)
    best = _best(beliefs, beliefs.listed, progress.listed)
    _shortlist(beliefs, min(enough, near * beliefs.odds[best]), progress)
    return best


@inline
def _shortlist(beliefs: Beliefs, enough: float, progress: Any) -> None:
    count = 0
    for index in few(progress.listed):
        beliefs.sure[count] = beliefs.listed[index]
        count += beliefs.odds[beliefs.listed[index]] > enough
    progress.sure = count


@inline
def _keep_open(beliefs: Beliefs, options: Array, count: int, possible: Array, unassigned: Array) -> int:
    """Move the open ones to the front, and count them."""
    kept = 0
    for index in range(count):
        option = options[index]
        step = beliefs.step[option]
        is_open = (possible[beliefs.user[option], step >> 6] & unassigned[step >> 6]) >> (step & 63) & 1
        options[index], options[kept], beliefs.is_open[option] = options[kept], option, is_open
        kept += is_open
    return kept


@helper
def _sweep(beliefs: Beliefs) -> None:
    options, rivalries = beliefs.option, beliefs.rivalry
    for group in range(beliefs.group_count):
        if not beliefs.live[group]:
            continue
        start = end = beliefs.first[group]
        total = 0.0
        for index in few(beliefs.live[group]):
            option, rivalry = options[start + index], rivalries[start + index]
            total += beliefs.is_open[option] * beliefs.odds[option] * rivalry
            options[start + index], rivalries[start + index] = options[end], rivalries[end]
            options[end], rivalries[end] = option, rivalry
            end += beliefs.is_open[option]
        beliefs.live[group] = end - start
        if end == start:
            continue
        for index in few(end - start):
            option, before = options[start + index], rivalries[start + index]
            own = beliefs.odds[option] * before
            rivalry = _DAMPING * before + (1 - _DAMPING) * (total - own)
            rivalry = rivalries[start + index] = min(max(rivalry, _LEAST), _MOST)
            beliefs.odds[option] = own / rivalry


@helper
def _best(beliefs: Beliefs, options: Array, count: int) -> int:
    best, best_odds = options[0], -1.0  # odds that have overflowed still leave an option
    for index in few(count):
        odds = beliefs.odds[options[index]]
        if odds > best_odds:
            best, best_odds = options[index], odds
    return best
