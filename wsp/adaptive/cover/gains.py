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
SIZES = "steps", "users", "used", "words", "edges"  # fields of the search's record


class Market(NamedTuple):
    """The open steps and the users who can still do some, both renumbered from 0. The used users come first."""

    step: Array
    user: Array
    able: Array  # by word of users, then by step
    edges: Array  # pairs of steps
    weight: Array  # by step, and so are the next three
    whole: Array  # the weight, rounded down
    best: Array
    velocity: Array
    gains: Array  # a column for each word of users
    doing: Array  # like `able`: the steps whose weight counts towards each gain
    rest: Array  # scratch: a column for each step
    losers: Array  # scratch: for each end of each edge, the users for whom it ran out of weight
    free: Array
    takers: Array
    size: Any
    tune: Array


TUNE = np.zeros(32, np.float32)
TUNE[:17] = 0.04, 0.04, 0.08, 0.6, 0.95, 0.5, 0.5, 16, 8, 0.02, 0.3, 1, 3, 8, 1, 100, 0


def new_market(steps: int, user_words: int, edges: int, progress: Any) -> Market:
    weights = np.zeros((5, steps), np.float32)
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
        tune=TUNE,
    )


@helper
def weigh(market: Market) -> None:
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
def free_reaching(market: Market, word: int, gain: int) -> int:
    return reaching(load(market.gains, word), repeated(gain)) & market.free[word]


@helper
def surplus(market: Market, spare: int) -> tuple[int, int]:
    """By how much the used users and the `spare` best others exceed the total weight, and the last one's gain."""
    total, gain = 0, TOTAL_WEIGHT + 1
    for step in range(market.size.steps):
        total -= market.whole[step]
    for user in range(market.size.used):
        total += gain_of(market, user)
    left = spare
    while left > 0 and gain:
        below = repeated(0)
        for word in words(market.size.words):
            lower = market.free[word] & ~free_reaching(market, word, gain)
            below = greater(below, only(load(market.gains, word), lower))
        gain, reached = largest(below), 0
        for word in words(market.size.words):
            reached += popcount(free_reaching(market, word, gain))
        total += gain * (left - max(spare - reached, 0))
        left = spare - reached
    return total, gain


@helper
def round_weights(market: Market) -> None:
    total = np.float32(0)
    for step in range(market.size.steps):
        total += market.weight[step]
    scale = np.float32(TOTAL_WEIGHT - 16) / total
    for step in range(market.size.steps):
        market.weight[step] *= scale
        market.whole[step] = np.int32(market.weight[step])


@helper
def count_takers(market: Market, spare: int, last: int) -> None:
    """How often each step is done when the spare places are shared by the users with about the best gains."""
    steps, tune = market.size.steps, market.tune
    high, low = min(TOTAL_WEIGHT, int(last * (1 + tune[0]))), int(last * (1 - tune[1]))
    chosen = 0
    for word in words(market.size.words):
        chosen += popcount(free_reaching(market, word, high)) + popcount(free_reaching(market, word, last))
        chosen += popcount(free_reaching(market, word, low))
    share = np.float32(min(spare / max(chosen, 1), 1))
    for step in range(steps):
        market.takers[step] = 0
    for word in words(market.size.words):
        first, second = free_reaching(market, word, high), free_reaching(market, word, last)
        third, used, doing = free_reaching(market, word, low), ~market.free[word], market.doing[word]
        for step in range(steps):
            shared = popcount(doing[step] & first) + popcount(doing[step] & second) + popcount(doing[step] & third)
            market.takers[step] += share * np.float32(shared) + np.float32(popcount(doing[step] & used))


@helper
def tighten(market: Market, spare: int, rounds: int) -> int:
    """Move weight to the steps that the best users leave undone. Leaves the best weights, and says how many it tried."""
    steps, tune, least = market.size.steps, market.tune, 1 << 62
    mean = np.float32(TOTAL_WEIGHT / steps)
    pace, momentum, floor = tune[2], tune[3], tune[5] * mean
    for step in range(steps):
        market.velocity[step] = 0
    for tried in range(1, rounds + 1):
        round_weights(market)
        weigh(market)
        excess, last = surplus(market, spare)
        if excess < 0:
            return tried
        if excess < least:
            least = excess
            for step in range(steps):
                market.best[step] = market.weight[step]
        if tried >= tune[12] and least * tried > tune[11] * TOTAL_WEIGHT * rounds:
            break
        count_takers(market, spare, last)
        for step in range(steps):
            velocity = momentum * market.velocity[step] + pace * (np.float32(1) - market.takers[step])
            market.velocity[step] = velocity
            market.weight[step] = max(
                market.weight[step] + velocity * (tune[6] * market.weight[step] + floor), np.float32(0.01)
            )
        pace *= tune[4]
    for step in range(steps):
        market.weight[step] = market.best[step]
    round_weights(market)
    weigh(market)
    return tried + 1
