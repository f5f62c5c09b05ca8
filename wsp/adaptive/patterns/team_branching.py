"""Which team rule a pattern search decides next, and which of its teams it tries."""

import numpy as np

from wsp.adaptive.patterns.blocks import (
    COUNT,
    ONE_TEAMS,
    OPEN,
    STATUS,
    Blocks,
    exceeds,
    shared_with,
)
from wsp.adaptive.patterns.branching import Branching
from wsp.adaptive.patterns.scopes import NONE, Rules, gather
from wsp.adaptive.patterns.teams import team_words, teams_left
from wsp.kernels.bitsets import lowest, without_lowest
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import LANE
from wsp.kernels.logarithms import rough_exp, rough_log


@helper
def choose_team_rule(blocks: Blocks, rules: Rules, branching: Branching) -> int:
    """The open team rule with few teams whose blocks have failed often, and are short of users for their rules."""
    for block in words(blocks.step_count):
        branching.pressure[block] = branching.claims[block] = 0
    for word in words(blocks.rule_words):
        branching.candidates[word] = blocks.flags[OPEN, word] & blocks.flags[ONE_TEAMS, word]
    for rule in members(branching.candidates, blocks.rule_words):
        scope = blocks.statuses.rows[rule]
        for place in range(scope[COUNT] if scope[COUNT] <= LANE else 0):
            branching.pressure[scope[place]] += rough_log(scope[STATUS])
            branching.claims[scope[place]] += 1
    for block in words(blocks.step_count):  # how many ways its rules can choose, for each user that it has
        ways = rough_exp(min(branching.pressure[block], 60.0) - rough_log(_count_users(blocks, block)))
        branching.pressure[block] = rough_log(1 + ways) * (branching.claims[block] > 1) * (1 + rules.failures[block])
    best, best_score = NONE, -np.inf
    for rule in members(branching.candidates, blocks.rule_words):
        scope, pressure = blocks.statuses.rows[rule], 0.01
        for place in range(scope[COUNT] if scope[COUNT] <= LANE else 0):
            pressure += branching.pressure[scope[place]]
        score = pressure / scope[STATUS] * (1 if scope[COUNT] <= LANE else 1e9)
        if score > best_score:
            best, best_score = rule, score
        blocks.progress.work += 12
    blocks.progress.work += blocks.step_count * (3 + blocks.user_words // 4)
    return best


@inline
def _count_users(blocks: Blocks, block: int) -> int:
    return shared_with(blocks, block, blocks.steps.rows[block])


@helper
def choose_team(blocks: Blocks, rules: Rules, rule: int) -> int:
    """The team that leaves the rule's blocks most users, or NONE if one leaves them all."""
    table, count, best, best_score = rules.table, gather(blocks, rules, rule), NONE, -np.inf
    for word in team_words(table, rule):
        teams = teams_left(blocks, table, rule, word)
        while teams:
            team, teams = 64 * word + lowest(teams), without_lowest(teams)
            score, takes_any = 0.0, False
            for index in words(count):
                score += rough_log(shared_with(blocks, rules.scope[index], table.sets[team]))
                takes_any |= exceeds(blocks, rules.scope[index], table.sets[team])
            blocks.progress.work += count * blocks.user_words
            if not takes_any:
                return NONE
            if score > best_score:
                best, best_score = team, score
    return best
