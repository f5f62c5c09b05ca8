"""Which at-most rule a pattern search decides next, and which two of its blocks it merges.

Scores are sums of weighted logarithms. The weights were fitted on generated instances, and their optimum is flat.
"""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.patterns.at_most import tightest_block
from wsp.adaptive.patterns.blocks import (
    AT_MOSTS,
    COUNT,
    OPEN,
    STATUS,
    USABLE,
    Blocks,
    shared_users,
)
from wsp.adaptive.patterns.groupings import ATTACHED, PLACES, TOGETHER
from wsp.adaptive.patterns.scopes import NONE, VAST_PLACES, WIDE_PLACES, Rules, gather
from wsp.adaptive.patterns.vast import companions
from wsp.adaptive.patterns.wide import SUPERSETS, family
from wsp.kernels.bitsets import fill, popcount
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.logarithms import rough_exp, rough_log
from wsp.model.encoding import Array, words_for

_OWN = VAST_PLACES  # the last column of `Branching.shares`
_NUMBERS = np.arange(65.0)


class Weights(NamedTuple):
    """A rule presses on each of its blocks, by a factor of its own and one for the block."""

    press_freedom: float
    press_size: float
    press_plenty: float
    press_failures: float
    by_attached: Array  # by the number of groupings in which the block is not alone
    by_plenty: Array
    rule_freedom: float
    rule_size: float
    rule_plenty: float
    rule_failures: float
    rule_reach: float
    pair_uses: float
    pair_served: float
    pair_shared: float
    pair_pressure: float
    pair_plenty: float


_NARROW = Weights(
    *(-2.1, 2.5, -0.4, 0.65, (_NUMBERS + 0.3) ** 1.5, np.ones(65)),
    *(-1.2, 1.6, -0.1, 0.45, 5.0),
    *(1.4, 0.8, -0.4, 3.0, 0.25),
)
_WIDE = Weights(
    *(-1.3, 2.2, -0.3, 0.7, np.ones(65), 2 ** (0.4 * _NUMBERS)),
    *(-1.4, 0.55, -1.1, 0.35, 4.2),
    *(0.9, 0.2, -1.0, 5.2, 0.0),
)


class Branching(NamedTuple):
    rule_count: int
    weights: Weights
    pressure: Array  # by block: how much the open rules depend on its users
    failures: Array  # by rule, and then in all; they fade
    claims: Array  # by block: its open team rules
    candidates: Array  # a bitset of the open rules of one sort
    shares: Array  # by rule: what it adds to the pressure of each of its blocks, and then the score of its own state
    strangers: Array  # by place of a wide rule: the places that are in no usable group with it


def is_wide(part: Part) -> bool:
    """Whether most at-most rules are too wide to list their groupings."""
    widths = part.at_most_widths
    return bool(widths) and widths[(len(widths) - 1) // 2] > PLACES


def new_branching(part: Part) -> Branching:
    return Branching(
        part.table.count,
        _WIDE if is_wide(part) else _NARROW,
        pressure=np.empty(part.step_count),
        failures=np.zeros(part.table.count + 1),
        claims=np.empty(part.step_count, np.int64),
        candidates=np.empty(words_for(part.table.count), np.int64),
        shares=np.empty((part.table.count, _OWN + 1)),
        strangers=np.empty(VAST_PLACES, np.int64),
    )


@inline
def note_failure(branching: Branching, rule: int) -> None:
    branching.failures[rule] += 1
    branching.failures[branching.rule_count] += 1
    if branching.failures[branching.rule_count] > 3 * branching.rule_count:
        for index in words(branching.rule_count + 1):
            branching.failures[index] /= 2


@helper
def choose_rule(blocks: Blocks, rules: Rules, branching: Branching) -> int:
    """The open at-most rule with little freedom whose blocks matter most to the other rules."""
    fill(branching.pressure, 0, blocks.step_count)
    for word in words(blocks.rule_words):
        branching.candidates[word] = blocks.flags[OPEN, word] & blocks.flags[AT_MOSTS, word]
    rarity = branching.rule_count / (branching.failures[branching.rule_count] + branching.rule_count)
    for rule in members(branching.candidates, blocks.rule_words):
        _press(blocks, rules, branching, rule, rarity)
    best, best_score, work = NONE, -np.inf, blocks.step_count // 4
    for rule in members(branching.candidates, blocks.rule_words):
        count, shares, reach = blocks.statuses.rows[rule, COUNT], branching.shares[rule], 0.01
        if count <= VAST_PLACES:
            scope = _listed(blocks, rules, rule)
            for place in range(count):
                reach += np.sqrt(np.float32(abs(branching.pressure[scope[place]] - shares[place])))
        score = shares[_OWN] + branching.weights.rule_reach * rough_log(reach)
        if score > best_score:
            best, best_score = rule, score
        work += 22
    blocks.progress.work += work
    return best


@inline
def _listed(blocks: Blocks, rules: Rules, rule: int) -> Array:
    """The rule's distinct blocks."""
    if blocks.statuses.rows[rule, COUNT] <= WIDE_PLACES:
        return blocks.statuses.rows[rule]
    gather(blocks, rules, rule)
    return rules.scope


@inline
def _press(blocks: Blocks, rules: Rules, branching: Branching, rule: int, rarity: float) -> None:
    scope, shares, weights = blocks.statuses.rows[rule], branching.shares[rule], branching.weights
    count, groupings, plenty = scope[COUNT], scope[STATUS], 0
    if count > VAST_PLACES:
        shares[_OWN] = 20 - rough_log(groupings)
        return
    scope = _listed(blocks, rules, rule)
    for place in range(count):
        plenty += blocks.steps.rows[scope[place], blocks.plenty]
    mean_plenty, size = plenty / count, rough_log(min(count, PLACES))
    freedom = rough_log(popcount(groupings) + 0.3) if count <= PLACES else 1.2 * rough_log(groupings) - 0.7 * count + 2
    failures = rough_log((branching.failures[rule] + 1) * rarity + 0.3)
    power = weights.press_freedom * freedom + weights.press_size * size + weights.press_plenty * mean_plenty
    factor = rough_exp(power + weights.press_failures * failures)
    for place in range(count):
        attached = popcount(groupings & ATTACHED[np.uint64(place)]) if count <= PLACES else 10
        by_plenty = weights.by_plenty[blocks.steps.rows[scope[place], blocks.plenty]]
        shares[place] = factor * weights.by_attached[attached] * by_plenty
        branching.pressure[scope[place]] += shares[place]
    shares[_OWN] = weights.rule_freedom * freedom + weights.rule_size * size + weights.rule_plenty * mean_plenty
    shares[_OWN] += weights.rule_failures * failures - 2 * rough_log(max(count, PLACES))


@helper
def choose_pair(blocks: Blocks, rules: Rules, branching: Branching, rule: int) -> tuple[int, int]:
    """Two blocks of the rule that can merge. The first is NONE if the rule has to be revised before that."""
    count, scope = gather(blocks, rules, rule), blocks.statuses.rows[rule]
    if count > rules.wide_places:
        options, kept, absorbed = tightest_block(blocks, rules, rule, count)
        return kept if options else NONE, absorbed
    blocks.progress.work += count * count * (2 + blocks.user_words // 8)
    for second in range(count):
        branching.strangers[second] = 0
        for first in range(second if count > PLACES else 0):
            are_strangers = _uses(scope, first, second) == 0
            branching.strangers[first] |= are_strangers << second
            branching.strangers[second] |= are_strangers << first
    kept, absorbed, best_score = NONE, 0, -np.inf
    for second in range(count):
        for first in range(second):
            score = _merit(blocks, rules, branching, scope, first, second)
            if score > best_score:
                kept, absorbed, best_score = rules.scope[first], rules.scope[second], score
    return kept, absorbed


@inline
def _merit(blocks: Blocks, rules: Rules, branching: Branching, scope: Array, first: int, second: int) -> float:
    ours, theirs, rows, weights = rules.scope[first], rules.scope[second], blocks.steps.rows, branching.weights
    uses, shared = _uses(scope, first, second), shared_users(blocks, ours, theirs)
    served = rough_log(_rules_served(blocks, ours, theirs))
    score = weights.pair_served * served + weights.pair_shared * rough_log(shared)
    score += weights.pair_pressure * rough_log(branching.pressure[ours] + branching.pressure[theirs])
    score += weights.pair_plenty * max(rows[ours, blocks.plenty], rows[theirs, blocks.plenty])
    score += weights.pair_uses * rough_log(uses) * (scope[COUNT] <= PLACES)
    # Keeping two blocks apart tells a wide rule little, unless it helps to build a clique.
    score += 3.3 * popcount(branching.strangers[first] & branching.strangers[second])
    score += 0.9 * (popcount(branching.strangers[first]) + popcount(branching.strangers[second]))
    return score if (uses > 0) & (shared > 0) else -np.inf  # type: ignore[no-any-return]


@inline
def _uses(scope: Array, first: int, second: int) -> int:
    """How many of a rule's groupings, or of a wide rule's usable groups, keep two places together.

    A vast rule knows only whether any does.
    """
    pair = 1 << first | 1 << second
    if scope[COUNT] <= PLACES:
        return popcount(scope[STATUS] & TOGETHER[pair])
    if scope[COUNT] > WIDE_PLACES:
        return companions(scope, first) >> second & 1
    uses = 0
    for word in range(4):
        uses += popcount(scope[USABLE + word] & family(SUPERSETS, pair, word))
    return uses


@inline
def _rules_served(blocks: Blocks, first: int, second: int) -> int:
    served, rows = 0, blocks.steps.rows
    for word in words(blocks.rule_words):
        shared = rows[first, blocks.rules + word] & rows[second, blocks.rules + word]
        served += popcount(shared & blocks.flags[OPEN, word] & blocks.flags[AT_MOSTS, word])
    return served
