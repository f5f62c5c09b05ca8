"""What each rule shows on its own, before any search."""

import numpy as np

from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, TEAMS, Table, has_sets
from wsp.kernels.bitsets import all_if, first_outside, popcount, size
from wsp.kernels.evidence import IN, SAME
from wsp.kernels.iteration import words
from wsp.kernels.jit import helper, kernel
from wsp.kernels.matching import Matching, augment, new_matching, unmatch
from wsp.model.encoding import Array

# In rising order of importance. A rule that SEPARATES lets no two of its steps share a user, and a CLIQUE asks no more.
ALWAYS_HOLDS, UNDECIDED, SEPARATES, CLIQUE, NEVER_HOLDS = range(5)


def screen(table: Table, authorised: Array) -> tuple[Array, int]:
    """A finding for each rule, and the highest of them."""
    findings = np.empty(table.count, np.int64)
    return findings, _screen(table, authorised, findings)


@kernel
def _screen(table: Table, authorised: Array, findings: Array) -> int:
    highest = ALWAYS_HOLDS
    for rule in range(table.count):
        findings[rule] = _finding(table, authorised, rule)
        highest = max(highest, findings[rule])
    return highest


@helper
def _finding(table: Table, authorised: Array, rule: int) -> int:
    sort, limit, width = table.sort[rule], table.limit[rule], table.start[rule + 1] - table.start[rule]
    if sort == AT_MOST:
        if limit == 0 and width > 0:
            return NEVER_HOLDS
        return ALWAYS_HOLDS if min(width, _count_users(table, authorised, rule)) <= limit else UNDECIDED
    if sort == AT_LEAST:
        if limit <= min(1, width) or _is_waived(table, authorised, rule):
            return ALWAYS_HOLDS
        return UNDECIDED if has_sets(table, rule) or limit < width else CLIQUE if limit == width else NEVER_HOLDS
    if sort == TEAMS:
        if not has_sets(table, rule):
            return NEVER_HOLDS
        return ALWAYS_HOLDS if _is_waived(table, authorised, rule) else UNDECIDED
    if table.first_nogood[rule] == table.first_nogood[rule + 1]:
        return ALWAYS_HOLDS
    if width != 2 or not _bans_sharing(table, authorised, rule):
        return UNDECIDED
    return CLIQUE if _bans_only_sharing(table, authorised, rule) else SEPARATES


@helper
def _is_waived(table: Table, authorised: Array, rule: int) -> bool:
    """Whether one of the rule's teams, or its exempt users, include everyone who may do its steps."""
    for group in range(table.first_set[rule], table.first_set[rule + 1]):
        index, stop = table.start[rule], table.start[rule + 1]
        while (
            index < stop and first_outside(authorised[table.steps[index]], table.sets[group], authorised.shape[1]) < 0
        ):
            index += 1
        if index == stop:
            return True
    return False


@helper
def _count_users(table: Table, authorised: Array, rule: int) -> int:
    """Those who may do one of the rule's steps, counted until they are more than its limit."""
    count = 0
    for word in words(authorised.shape[1]):
        users = 0
        for index in range(table.start[rule], table.start[rule + 1]):
            users |= authorised[table.steps[index], word]
        count += popcount(users)
        if count > table.limit[rule]:
            break
    return count


@helper
def _bans_sharing(table: Table, authorised: Array, rule: int) -> bool:
    first, second = table.steps[table.start[rule]], table.steps[table.start[rule] + 1]
    for word in words(authorised.shape[1]):
        allowed = authorised[first, word] & authorised[second, word]
        for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
            banned = -1
            for fact in range(table.first_fact[nogood], table.first_fact[nogood + 1]):
                kind = table.facts[fact, 0]
                banned &= table.sets[table.facts[fact, 2], word] if kind == IN else all_if(kind == SAME)
            allowed &= ~banned
        if allowed:
            return False
    return True


@helper
def _bans_only_sharing(table: Table, authorised: Array, rule: int) -> bool:
    """For a rule over two steps: whether each nogood asks that they share a user, or leaves both just the same one."""
    for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
        one, other = table.facts[table.first_fact[nogood]], table.facts[table.first_fact[nogood + 1] - 1]
        if one[0] == SAME and one[1] != one[2]:
            continue
        if one[0] != IN or other[0] != IN or one[1] == other[1]:
            return False
        ours = theirs = users = 0
        for word in range(authorised.shape[1]):
            first = authorised[one[1], word] & table.sets[one[2], word]
            second = authorised[other[1], word] & table.sets[other[2], word]
            ours, theirs, users = ours | first, theirs | second, users + popcount(first | second)
        if ours and theirs and users > 1:
            return False
    return True


def unmatchable_rule(table: Table, authorised: Array, user_count: int, wanted: Array) -> tuple[int, Array]:
    """A wanted at-least rule that asks for more users than a largest matching has, or -1; and the steps to blame."""
    crowd = np.zeros(len(authorised), bool)
    return _unmatchable_rule(authorised, table, wanted, new_matching(len(authorised), user_count), crowd), crowd


@kernel
def _unmatchable_rule(authorised: Array, table: Table, wanted: Array, matching: Matching, crowd: Array) -> int:
    for rule in range(table.count):
        if not wanted[rule] or _is_waived(table, authorised, rule):
            continue
        missing = table.limit[rule]
        for index in range(table.start[rule], table.start[rule + 1]):
            if missing and augment(matching, authorised, table.steps[index]):
                missing -= 1
            elif missing:
                for rival in range(size(matching.visited, matching.words) + 1):
                    crowd[matching.queue[rival]] = True
        if missing:
            return rule
        for index in range(table.start[rule], table.start[rule + 1]):
            unmatch(matching, table.steps[index])
            crowd[table.steps[index]] = False
    return -1
