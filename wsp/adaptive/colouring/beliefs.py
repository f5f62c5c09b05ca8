"""Belief propagation: which user is a step most likely to have in a plan?

An option is a step with one of its users. A plan takes exactly one option of each step, and exactly one of each
duty. These groups tell their options how strong the rivals are, until the odds settle. Only the order of a search
depends on them.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.colouring.full_cliques import Duties
from wsp.adaptive.engine import next_random
from wsp.kernels.bitsets import common, size
from wsp.kernels.iteration import members
from wsp.kernels.iteration import words as few
from wsp.kernels.jit import helper, kernel
from wsp.model.encoding import Array

_DAMPING = 0.35
_BIAS = 0.2
_SURE_AT_FIRST, _SURE = 1.5, 10  # odds that need no new sweep: the first attempt is a hasty one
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


_NONE, _NO_ODDS = np.zeros(0, np.int64), np.zeros(0)
NO_BELIEFS = Beliefs(0, 0, _NONE, _NONE, _NO_ODDS, _NO_ODDS, _NONE, _NONE, _NO_ODDS)


def new_beliefs(steps_by_user: Array, step_count: int, duties: Duties) -> Beliefs:
    step, user, first, option = _list_groups(steps_by_user, step_count, duties.steps, duties.clique, duties.first)
    odds, is_open = np.ones((2, len(step)))
    return Beliefs(len(step), len(first) - 1, step, user, odds, is_open, first, option, np.ones(len(option)))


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
    for user in range(user_count):
        for step in members(steps_by_user[user], words):
            steps[option], users[option] = step, user
            entries[first[step + 1]] = option
            first[step + 1] += 1
            for duty in range(first_duty[user], first_duty[user + 1]):
                if cliques[clique_of[duty], step >> 6] >> (step & 63) & 1:
                    entries[first[step_count + duty + 1]] = option
                    first[step_count + duty + 1] += 1
            option += 1
    return steps, users, first[:-1], entries


@helper
def start_afresh(beliefs: Beliefs, progress: Any) -> None:
    """Give each option a small random bias, so that the next attempt goes another way."""
    for option in few(beliefs.option_count):
        beliefs.odds[option] = 1 + _BIAS * next_random(progress, 1024) / 1024
    for entry in few(beliefs.first[beliefs.group_count]):
        beliefs.rivalry[entry] = 1


@helper
def likeliest(beliefs: Beliefs, possible: Array, unassigned: Array, restarts: int) -> tuple[int, int]:
    """The open option with the best odds, and the work done. One sweep will do, as it goes on from the last."""
    for option in few(beliefs.option_count):
        step = beliefs.step[option]
        beliefs.is_open[option] = (possible[beliefs.user[option], step >> 6] & unassigned[step >> 6]) >> (step & 63) & 1
    best = _best_open(beliefs)
    if beliefs.odds[best] > (_SURE if restarts else _SURE_AT_FIRST):
        return best, 3 * beliefs.option_count
    _sweep(beliefs)
    return _best_open(beliefs), 4 * beliefs.option_count + 3 * beliefs.first[beliefs.group_count]


@helper
def _sweep(beliefs: Beliefs) -> None:
    for group in range(beliefs.group_count):
        start, count, total = beliefs.first[group], beliefs.first[group + 1] - beliefs.first[group], 0.0
        for index in few(count):
            option = beliefs.option[start + index]
            total += beliefs.is_open[option] * beliefs.odds[option] * beliefs.rivalry[start + index]
        if total == 0:
            continue
        for index in few(count):
            option, before = beliefs.option[start + index], beliefs.rivalry[start + index]
            own = beliefs.odds[option] * before
            rivalry = _DAMPING * before + (1 - _DAMPING) * (total - own * beliefs.is_open[option])
            rivalry = beliefs.rivalry[start + index] = min(max(rivalry, _LEAST), _MOST)
            beliefs.odds[option] = own / rivalry


@helper
def _best_open(beliefs: Beliefs) -> int:
    best, best_odds = -1, -1.0
    for option in few(beliefs.option_count):
        odds = beliefs.odds[option] if beliefs.is_open[option] else -1.0
        if odds > best_odds or (odds != odds and best < 0):  # odds that have overflowed still leave an option
            best, best_odds = option, odds
    return best
