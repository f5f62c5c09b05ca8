"""Which atoms each counting rule speaks in.

Pairs of steps suit a rule with users to spare, because one clause then covers them all. The fewer the users, the
more it pays to ask which of them the rule has. The thresholds were fitted on generated problems.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsp.adaptive.crowds import matched_rules
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, TEAMS
from wsp.adaptive.tight_cliques import LARGE
from wsp.model.encoding import Array, count_members

_MOST_PAIRED, _MOST_PAIRED_IF_SCARCE = 63, 16  # steps of a rule; an at-most rule's places must fit in a word
_MOST_PAIRED_IF_MANY, _MANY_PAIRS = 32, 100_000  # wider rules lose their pairs if they have so many between them
_SCARCE = 2  # users, for each that a rule's limit names
_FEW = 7  # users; a rule with no more, that must do without just one of them, is best asked which
_SHORT_LIST, _SHARED = 6, 0.7  # users on a step's list, and in a rule for each step; with no more, sums beat pairs
_LONGEST_SUMMED_LIST = 8  # users; with no more, either wording of a wide rule can win thirtyfold
_MOST_PAIRED_IF_TALLIED = 40  # steps of an at-least rule; a wider one makes do with the pairs of other rules
_MOST_SUMS, _MOST_SUPPORTS = 50_000, 2_000_000
_TIGHT = 3  # with no more steps to spare, an at-least rule gains from having both kinds of atom
_MOST_UNSUMMED = 16  # steps of an at-least rule on short lists
_IDLE = 4  # with no more users than steps by so many, sums make its pairs a burden
_LOOSE = 2  # an at-least rule with so many steps to spare learns little from a matching


class Wording(NamedTuple):
    paired: Array  # by rule: whether every two of its steps that can share a user have an atom
    blocked: Array  # whether it is an at-least rule whose blocks are counted
    counted: Array  # whether each of its users has one
    summed: Array  # whether partial sums of those have too
    matched: Array
    supported: Array  # whether its teams overlap, and each choice of its steps asks for one of the user's
    clause_room: int
    loading: int  # the work of writing out the clauses of those atoms


def with_paired_shares(part: Part) -> Part:
    """Restate each at-most rule that is too wide for pairs, for just a share of its steps: the most separated."""
    table = part.table
    if max(part.at_most_widths, default=0) <= _MOST_PAIRED:
        return part
    is_wanted = (table.sort == AT_MOST) & (part.widths > _MOST_PAIRED) & (table.limit < _MOST_PAIRED // 2)
    if part.run.options["sums"]:  # on short lists they do better without the pairs
        is_wanted &= ~_have_short_lists(part)
    rules = np.flatnonzero(is_wanted)
    if not len(rules) or len(rules) * _MOST_PAIRED**2 > _MANY_PAIRS:
        return part
    degrees = count_members(part.separated)
    scopes = map(table.steps_of, rules.tolist())
    steps = [scope[np.argsort(-degrees[scope], kind="stable")[:_MOST_PAIRED]] for scope in scopes]
    start = _MOST_PAIRED * np.arange(len(rules) + 1)
    table = table.with_counts(AT_MOST, table.limit[rules], start, np.concatenate(steps), table.source[rules])
    restated = replace(part, table=table)
    restated.roster = part.roster
    # To a certificate, the users that a share has would be those of the whole rule. So they must not be counted.
    return restated if _in_pairs(restated, _users_of_rules(restated))[-len(rules) :].all() else part


def _users_of_rules(part: Part) -> Array:
    return count_members(np.bitwise_or.reduceat(part.authorised.take(part.table.steps, axis=0), part.table.start[:-1]))


def _choices_of_rules(part: Part) -> Array:
    return np.add.reduceat(count_members(part.authorised)[part.table.steps], part.table.start[:-1])


def _have_short_lists(part: Part) -> Array:
    return _choices_of_rules(part) <= _SHORT_LIST * part.widths


def _in_pairs(part: Part, users: Array) -> Array:
    """By rule: whether it is an at-most rule that speaks in pairs."""
    pairs = sum(width**2 for width in part.at_most_widths if _MOST_PAIRED_IF_MANY < width <= _MOST_PAIRED)
    widest = _MOST_PAIRED if pairs <= _MANY_PAIRS else _MOST_PAIRED_IF_MANY
    scarce = users <= _SCARCE * part.table.limit
    if part.run.options["sums"] and max(part.at_most_widths, default=0) > _MOST_PAIRED_IF_SCARCE:
        scarce |= (users <= _SHARED * part.widths) & _have_short_lists(part)
    is_narrow = part.widths <= np.where(scarce, _MOST_PAIRED_IF_SCARCE, widest)
    return (part.table.sort == AT_MOST) & is_narrow & (users > np.minimum(part.table.limit + 1, _FEW))


def _are_debatable(part: Part) -> Array:
    """By rule. Sums win where a few users compete for the same steps, and pairs where the lists are scattered."""
    return (part.widths > _MOST_PAIRED_IF_MANY) & (_choices_of_rules(part) <= _LONGEST_SUMMED_LIST * part.widths)


def _are_long_spreads(part: Part) -> Array:
    """By rule: whether it is a wide at-least rule on short lists, which exempts nobody and restates no clique."""
    are_long = (part.table.sort == AT_LEAST) & (part.widths > _MOST_UNSUMMED) & part.run.options["sums"]
    are_long[part.table.count - part.stated_cliques :] = False
    return are_long & ~part.has_sets & _have_short_lists(part) if are_long.any() else are_long


def has_second_wording(part: Part) -> bool:
    """Whether some rule that speaks in pairs may well do better in sums."""
    if not part.run.options["sums"] or max(part.at_most_widths, default=0) <= _MOST_PAIRED_IF_MANY:
        return False
    return bool((_are_debatable(part) & _in_pairs(part, _users_of_rules(part))).any())


def new_wording(part: Part, is_second: bool = False) -> Wording:
    table, widths, matched = part.table, part.widths, matched_rules(part)
    room = 12 * len(table.facts) + 8 * len(table.sets) + 40 * part.step_count + (1 << 16)
    supports = _team_supports(part) if part.by_sort[TEAMS] else np.zeros(table.count, np.int64)
    written, supported = int(supports.sum()), supports > 0
    if not part.by_sort[AT_MOST] and not part.by_sort[AT_LEAST]:
        return Wording(matched, matched, matched, matched, matched, supported, room + written, 8 * written)  # all false
    limits, at_most = table.limit, table.sort == AT_MOST
    users, own = _users_of_rules(part), table.count - part.stated_cliques
    scarce, spare = users <= _SCARCE * limits, widths - limits
    in_pairs = _in_pairs(part, users) & ~_are_debatable(part) if is_second else _in_pairs(part, users)
    wants_both = scarce & (spare <= _TIGHT) & (limits > 2)  # pairs only slow a rule that asks for two users
    tallied = (table.sort == AT_LEAST) & (scarce | (widths > _MOST_PAIRED)) & part.run.options["matchings"]
    spreads = tallied & _are_long_spreads(part)
    wants_both &= ~spreads | (users > widths + _IDLE)
    # Beside at-most rules in pairs, an at-least rule must see the blocks that they make.
    blocked = (table.sort == AT_LEAST) & (in_pairs.any() | ~(matched | tallied) | wants_both)
    paired = in_pairs | blocked & (wants_both | ~tallied | (widths <= _MOST_PAIRED_IF_TALLIED))
    counted = tallied | at_most & ~in_pairs
    paired[own:], blocked[own:], counted[own:] = False, False, True
    matched[own:] &= widths[own:] >= LARGE
    wants_sums = (at_most & counted | spreads) & (limits > 1) & (users > limits + 1)
    sums = _affordable(limits * (users - limits) * wants_sums, _MOST_SUMS * part.run.options["sums"])
    choices = _choices_of_rules(part)
    links = np.where(at_most | (sums > 0), 12 * choices, 2 * choices + 5 * users)  # both ways, or only one
    written += int(links.dot(counted) + 16 * sums.sum())
    matched &= ~(counted & ((spare >= _LOOSE) | (users <= limits)))  # counting is enough where all must take part
    return Wording(paired, blocked, counted, sums > 0, matched, supported, room + written, 8 * written)


def _team_supports(part: Part) -> Array:
    """By rule: the room that such clauses take at most, or 0. Ruling out a disjoint team takes its users anyway."""
    table, room, rules = part.table, np.zeros(part.table.count, np.int64), np.flatnonzero(part.has_sets)
    memberships = np.add.reduceat(count_members(table.sets), table.first_set[rules])
    users = count_members(np.bitwise_or.reduceat(table.sets, table.first_set[rules]))
    room[rules] = (memberships + 5 * users) * part.widths[rules] * (memberships > users) * (table.sort[rules] == TEAMS)
    return _affordable(room, _MOST_SUPPORTS)


def _affordable(sizes: Array, most: int) -> Array:
    """By rule, with 0 for those that must do without. The smallest go first."""
    order = np.argsort(sizes, kind="stable")
    sizes[order[sizes[order].cumsum() > most]] = 0
    return sizes
