"""The step and user that are likeliest to be in a plan. Only the order of a search depends on them."""

from typing import Any

from wsp.adaptive.engine import next_random
from wsp.adaptive.guiding.messages import mass, peak, sweep
from wsp.adaptive.guiding.state import Beliefs
from wsp.adaptive.rulebook import Table
from wsp.kernels.bitsets import contains, lowest, without_lowest
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper
from wsp.kernels.reals import LENGTH
from wsp.model.encoding import Array

_BIAS = 0.3
_SURE = 0.97  # a chance that needs no new sweep
_FIRST_SWEEPS = 5  # later, one will do, as it goes on from the last
_NEVER = -1


@helper
def list_refusals(beliefs: Beliefs, table: Table) -> None:
    for rule in range(table.count):
        is_pair = table.start[rule + 1] - table.start[rule] == 2
        for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1] * is_pair):
            for place in words(2):
                ours = table.sets[table.facts[table.first_fact[nogood] + place, 2], 0]
                theirs = table.sets[table.facts[table.first_fact[nogood] + 1 - place, 2]]
                for user in words(beliefs.length):
                    beliefs.refused[table.start[rule] + place, user] |= ours * contains(theirs, user)


@helper
def start_afresh(beliefs: Beliefs, progress: Any) -> None:
    """Give each choice a small random bias, so that the next attempt goes another way."""
    for step in words(beliefs.step_count):
        for user in words(beliefs.length):
            beliefs.bias[step, user] = 1 + _BIAS * next_random(progress, 1024) / 1024
    for entry in range(beliefs.start[beliefs.group_count]):
        for user in words(beliefs.length):
            beliefs.messages[entry, user] = 1
    progress.work += beliefs.length * (beliefs.step_count + beliefs.start[beliefs.group_count] // 2)
    progress.swept = _NEVER


@helper
def likeliest(beliefs: Beliefs, table: Table, users: Array, progress: Any) -> tuple[int, int]:
    """Some step must be open. `progress.swept` holds the failures at the last sweep, since a failure outdates it."""
    step, chance = _surest_step(beliefs, users, progress) if progress.swept == progress.failures else (0, 0.0)
    if chance < _SURE:
        for _ in words(_FIRST_SWEEPS if progress.swept == _NEVER else 1):
            sweep(beliefs, table, users, progress)
        step, progress.swept = _surest_step(beliefs, users, progress)[0], progress.failures
    best, left = lowest(users[step]), users[step]
    while left:
        best = lowest(left) if beliefs.weights[step, lowest(left)] > beliefs.weights[step, best] else best
        left = without_lowest(left)
    return step, best


@helper
def _surest_step(beliefs: Beliefs, users: Array, progress: Any) -> tuple[int, float]:
    """With the chance of its best user. Weights that have overflowed or vanished still leave an open step."""
    best, surest = 0, -1.0
    for step in words(beliefs.step_count):
        if without_lowest(users[step]):
            progress.work += 4 + beliefs.length // LENGTH
            weights = beliefs.weights[step]
            chance = peak(beliefs, weights, users[step]) / mass(beliefs, weights, users[step])
            if chance > surest or surest < 0:
                best, surest = step, chance if chance > 0 else 0.0
    return best, surest
