"""One-team rules in a pattern search. The teams left are a bitset, with a word in each row after the rules' own."""

from wsp.adaptive.patterns.blocks import (
    PENDING,
    Blocks,
    block_of,
    lost_users,
    meets,
    narrow,
    set_status,
    settle,
    status,
)
from wsp.adaptive.patterns.journal import changing
from wsp.adaptive.patterns.scopes import Rules, cite
from wsp.adaptive.rulebook import Table
from wsp.kernels.bitsets import add, bit, contains, lowest, next_member, remove, without_lowest
from wsp.kernels.evidence import SPREAD, about_step
from wsp.kernels.iteration import lanes, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import either, load, nothing, store


@inline
def team_words(table: Table, rule: int) -> range:
    return range(table.first_set[rule] >> 6, (table.first_set[rule + 1] + 63) >> 6)


@inline
def teams_left(blocks: Blocks, table: Table, rule: int, word: int) -> int:
    first, last = table.first_set[rule] - 64 * word, table.first_set[rule + 1] - 1 - 64 * word
    return blocks.statuses.rows[table.count + word, 0] & -1 << max(first, 0) & ~(-2 << min(last, 63))


@helper
def decide_team(blocks: Blocks, table: Table, rule: int, team: int, is_taken: bool) -> None:
    for word in team_words(table, rule):
        named = bit(team) * (team >> 6 == word)
        changing(blocks.statuses, table.count + word)[0] ^= teams_left(blocks, table, rule, word) & (named ^ -is_taken)
    add(blocks.flags[PENDING], rule)


@inline
def revise_teams(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    """Rule out the teams that cannot staff some block of `rules.scope`."""
    table, left = rules.table, 0
    for word in team_words(table, rule):
        teams, unable = teams_left(blocks, table, rule, word), 0
        while teams:
            team, staffs = 64 * word + lowest(teams), True
            teams = without_lowest(teams)
            for index in words(count):
                staffs &= meets(blocks, rules.scope[index], table.sets[team])
            unable |= (not staffs) << (team & 63)
            left += staffs
        changing(blocks.statuses, table.count + word)[0] ^= unable
    blocks.progress.work += (left + 1) * count * blocks.user_words // 4
    return (left > 1 and left == status(blocks, rule)) or _keep_to_teams(blocks, rules, rule, count, left)


@helper
def _keep_to_teams(blocks: Blocks, rules: Rules, rule: int, count: int, left: int) -> bool:
    table = rules.table
    cite(blocks, rules, rule)
    if not left:
        return _blame(blocks, rules, count)
    for lane in lanes(blocks.user_words):
        users = nothing()
        for word in team_words(table, rule):
            teams = teams_left(blocks, table, rule, word)
            while teams:
                users = either(users, load(table.sets[64 * word + lowest(teams)], lane))
                teams = without_lowest(teams)
        store(rules.support, lane, users)
    set_status(blocks, rule, left)
    if left == 1:
        settle(blocks, rule)
    blocks.progress.work += 20 + 2 * count * blocks.user_words
    lone = 0
    for index in words(count):
        block = rules.lone[lone] = rules.scope[index]
        lone += narrow(blocks, block, rules.support, 0) & (blocks.steps.rows[block, blocks.plenty] == 0)
    remove(blocks.flags[PENDING], rule)  # every team that is left can still staff every block
    return not lone or spread(blocks, rules, lone) or _blame(blocks, rules, count)


@inline
def _blame(blocks: Blocks, rules: Rules, count: int) -> bool:
    for index in words(count):
        rules.failures[rules.scope[index]] += 1
    return False


@helper
def spread(blocks: Blocks, rules: Rules, lone: int) -> bool:
    """Each block in `rules.lone` has one user, and takes them from the blocks that are apart from it."""
    rows = blocks.steps.rows
    while lone:
        lone -= 1
        block = rules.lone[lone]
        user, is_cited = next_member(rows[block], 0, blocks.used_words), False
        for word in words(blocks.step_words):
            apart = rows[block, blocks.apart + word]
            while apart:
                other, apart = block_of(blocks, 64 * word + lowest(apart)), without_lowest(apart)
                blocks.progress.work += 4
                if not contains(rows[other], user):
                    continue
                if not is_cited:
                    about_step(blocks.log, SPREAD, block, 0)
                if rows[other, blocks.plenty] == 0:
                    return False
                remove(changing(blocks.steps, other), user)
                lost_users(blocks, rows[other], True)
                rules.lone[lone], is_cited = other, True
                lone += rows[other, blocks.plenty] == 0
    return True
