"""How much of the open steps' weight each user can take, and weights under which too little is taken.

A user's gain is the weight of their steps, less what separations cost: each separation in turn cancels equal
amounts of what is left of its two steps' weights. The checker's COVER record computes the same numbers, so the
order of the separations is fixed: by their later step, and then by their earlier one.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.cover.columns import (
    COLUMN_WORDS,
    greater,
    largest,
    lesser,
    load,
    minus,
    only,
    plus,
    reaching,
    repeated,
    store,
)
from wsp.kernels.bitsets import popcount
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import aligned
from wsp.model.encoding import Array

TOTAL_WEIGHT = 30_000  # so that every gain fits in 16 bits
SIZES = "steps", "users", "used", "words", "edges", "excess", "last"
ROUNDS = 8  # a node starts from its parent's weights, so a few are enough
_PACE, _SLOWING, _MOMENTUM = np.float32(0.08), np.float32(0.94), np.float32(0.6)


class Market(NamedTuple):
    """The open steps and the users who may still be used, both renumbered from 0. The used users come first."""

    step: Array
    user: Array
    able: Array  # by word of users, then by step
    edges: Array  # pairs of steps
    weight: Array  # by step, as are the next four
    whole: Array  # the weight, rounded down
    best: Array
    velocity: Array
    takers: Array
    gains: Array  # a column for each word of users
    doing: Array  # like `able`: the steps whose weight counts towards each gain
    rest: Array  # scratch: a column for each step
    losers: Array  # scratch: for each end of each edge, the users for whom it ran out of weight
    free: Array  # the users who are not used
    size: Any  # the search's record, which has the fields SIZES


def new_market(steps: int, user_words: int, edges: int, progress: Any) -> Market:
    weights = np.zeros((4, steps), np.float32)
    return Market(
        step=np.zeros(steps, np.int64),
        user=np.zeros(64 * user_words, np.int64),
        able=np.zeros((user_words, steps), np.int64),
        edges=np.zeros((edges, 2), np.int64),
        weight=weights[0],
        whole=np.zeros(steps, np.int64),
        best=weights[1],
        velocity=weights[2],
        gains=aligned((user_words * COLUMN_WORDS,)),
        doing=np.zeros((user_words, steps), np.int64),
        rest=aligned((steps * COLUMN_WORDS,)),
        losers=np.zeros((edges, 2), np.int64),
        free=np.zeros(user_words, np.int64),
        takers=weights[3],
        size=progress,
    )


@inline
def _weigh(market: Market) -> None:
    """Compute `gains` and `doing` from `whole`."""
    steps, edges, rest = market.size.steps, market.size.edges, market.rest
    for word in words(market.size.words):
        able, doing, gain = market.able[word], market.doing[word], repeated(0)
        for step in words(steps):
            weight = only(repeated(market.whole[step]), able[step])
            store(rest, step, weight)
            gain, doing[step] = plus(gain, weight), able[step]
        for edge in range(edges):
            first, second = market.edges[edge, 0], market.edges[edge, 1]
            ours, theirs = load(rest, first), load(rest, second)
            cancelled, both, lighter = lesser(ours, theirs), able[first] & able[second], reaching(theirs, ours)
            store(rest, first, minus(ours, cancelled))
            store(rest, second, minus(theirs, cancelled))
            gain = minus(gain, cancelled)
            market.losers[edge, 0], market.losers[edge, 1] = both & lighter, both & ~lighter
        store(market.gains, word, gain)
        # Backwards, this is the gain's derivative: a step that ran out counts only if its rival does not.
        for edge in range(edges - 1, -1, -1):
            first, second = market.edges[edge, 0], market.edges[edge, 1]
            alike = ~(doing[first] ^ doing[second])
            doing[first] ^= alike & market.losers[edge, 0]
            doing[second] ^= alike & market.losers[edge, 1]


@inline
def gain_of(market: Market, user: int) -> int:
    return market.gains[user >> 2] >> 16 * (user & 3) & 0xFFFF


@inline
def slack_of(market: Market, user: int) -> int:
    """The excess that would be left if the user took the last place. Below zero, the user is ruled out."""
    return market.size.excess + min(0, gain_of(market, user) - market.size.last)


@inline
def _free_reaching(market: Market, word: int, gain: int) -> int:
    return reaching(load(market.gains, word), repeated(gain)) & market.free[word]


@inline
def _fill_places(market: Market, spare: int) -> None:
    """Give the spare places to the best free users. Note the last one's gain, and all gains less the total weight."""
    total, gain, left = 0, TOTAL_WEIGHT + 1, spare
    for user in range(market.size.used):
        total += gain_of(market, user)
    while left > 0 and gain:
        below, reached = repeated(0), 0
        for word in words(market.size.words):
            lower = market.free[word] & ~_free_reaching(market, word, gain)
            below = greater(below, only(load(market.gains, word), lower))
        gain = largest(below)
        for word in words(market.size.words):
            reached += popcount(_free_reaching(market, word, gain))
        total += gain * (left - max(spare - reached, 0))
        left = spare - reached
    market.size.excess, market.size.last = total, gain


@inline
def _evaluate(market: Market, spare: int) -> None:
    total, rounded = np.float32(0), 0
    for step in words(market.size.steps):
        total += market.weight[step]
    scale = np.float32(TOTAL_WEIGHT) / total
    for step in words(market.size.steps):
        market.weight[step] *= scale
        market.whole[step] = np.int64(market.weight[step])
        rounded += market.whole[step]
    _weigh(market)
    _fill_places(market, spare)
    market.size.excess -= rounded


@inline
def _count_takers(market: Market, spare: int) -> None:
    """How often each step is done. Users near the last place share it, which keeps the weights from zigzagging."""
    steps, last = market.size.steps, market.size.last
    high, low, chosen = last + last // 50, last - last // 25, 0
    for word in words(market.size.words):
        chosen += popcount(_free_reaching(market, word, high)) + popcount(_free_reaching(market, word, last))
        chosen += popcount(_free_reaching(market, word, low))
    share = np.float32(spare / max(chosen, spare, 1))
    for word in words(market.size.words):
        first, second = _free_reaching(market, word, high), _free_reaching(market, word, last)
        third, used, doing = _free_reaching(market, word, low), ~market.free[word], market.doing[word]
        for step in range(steps):
            shared = popcount(doing[step] & first) + popcount(doing[step] & second) + popcount(doing[step] & third)
            market.takers[step] += share * np.float32(shared) + np.float32(popcount(doing[step] & used))


@helper
def tighten(market: Market, spare: int) -> int:
    """Move weight to the steps that the best users leave undone, and stop if the excess is negative.

    The market is left with the best weights. Returns how many were tried.
    """
    steps, least, pace = market.size.steps, 1 << 62, _PACE
    mean = np.float32(TOTAL_WEIGHT / steps)
    for step in words(steps):
        market.velocity[step] = 0
    for tried in range(1, ROUNDS + 2):
        _evaluate(market, spare)
        improved = market.size.excess < least
        if market.size.excess < 0 or tried + improved > ROUNDS:
            break
        least = min(least, market.size.excess)
        _count_takers(market, spare)
        for step in range(steps):
            weight, best = market.weight[step], market.best[step]
            velocity = _MOMENTUM * market.velocity[step] + pace * (np.float32(1) - market.takers[step])
            moved = max(weight + velocity * (weight + mean), np.float32(0.01))
            market.best[step], market.weight[step] = weight if improved else best, best if tried == ROUNDS else moved
            market.velocity[step], market.takers[step] = velocity, 0
        pace *= _SLOWING
    return tried
