"""The records that lead a certificate's checker to the free users that a draft gives its waiting steps."""

from wsp.adaptive.draft import NOBODY, Draft, welcomed_by
from wsp.adaptive.rulebook import AT_MOST, NOGOODS
from wsp.kernels.bitsets import contains, size
from wsp.kernels.evidence import (
    CLOSE,
    COUNT,
    COVER,
    DEAR,
    IS,
    ITEM,
    RULE,
    SAME,
    USE,
    Log,
    about_pair,
    about_step,
    write,
)
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline


@helper
def cite_rules(draft: Draft, log: Log, step: int) -> None:
    table = draft.table
    for index in range(draft.first_rule[step], draft.first_rule[step + 1]):
        rule = draft.rules_of[index]
        if table.sort[rule] == NOGOODS:
            _cite_nogoods(draft, log, rule)
        elif table.sort[rule] != AT_MOST:
            _list_steps(draft, log, rule, False)
            write(log, RULE, table.source[rule], 0)
        elif size(draft.present[rule], draft.user_words) == table.limit[rule]:
            _list_present(draft, log, rule)
            write(log, COVER, table.source[rule], 0)


@helper
def cite_sharing(draft: Draft, log: Log, rule: int) -> None:
    """No waiting step of this at-most rule can afford to share a user, so the rule has too many."""
    table = draft.table
    for index in range(table.start[rule], table.start[rule + 1]):
        step = table.steps[index]
        for earlier in range(table.start[rule], index):
            other = table.steps[earlier]
            if NOBODY in (draft.plan[step], draft.plan[other]) and not contains(draft.separated[step], other):
                about_pair(log, SAME, step, other)
                write(log, DEAR, 0, 0)
                write(log, CLOSE, 0, 0)
                draft.progress.work += 3
    _list_present(draft, log, rule)
    _list_steps(draft, log, rule, True)
    write(log, COUNT, table.source[rule], 0)


@helper
def _list_steps(draft: Draft, log: Log, rule: int, waiting: bool) -> None:
    """Those of the rule that wait, or else the others."""
    table = draft.table
    for index in range(table.start[rule], table.start[rule + 1]):
        if (draft.plan[table.steps[index]] == NOBODY) == waiting:
            write(log, ITEM, 0, log.steps[table.steps[index]])


@helper
def _list_present(draft: Draft, log: Log, rule: int) -> None:
    """One step for each user that the rule has."""
    table = draft.table
    for user in members(draft.present[rule], draft.user_words):
        index = table.start[rule]
        while draft.plan[table.steps[index]] != user:
            index += 1
        write(log, ITEM, 1, log.steps[table.steps[index]])


@inline
def _cite_nogoods(draft: Draft, log: Log, rule: int) -> None:
    """Where steps have merged, a nogood has two facts about one step. It then says nothing until a user is assumed."""
    table = draft.table
    first, stop = table.first_nogood[rule], table.first_nogood[rule + 1]
    width = table.start[rule + 1] - table.start[rule]
    has_merged = table.first_fact[stop] - table.first_fact[first] > (stop - first) * width
    _use(draft, log, first, stop)
    for index in range(table.start[rule], table.start[rule + 1] * has_merged):
        step = table.steps[index]
        welcome = welcomed_by(draft, rule, step)
        for user in members(draft.users_of[step], draft.user_words):
            if draft.plan[step] == NOBODY and not contains(welcome, user):
                about_step(log, IS, step, user)
                _use(draft, log, first, stop)
                write(log, CLOSE, 0, 0)


@inline
def _use(draft: Draft, log: Log, first: int, stop: int) -> None:
    draft.progress.work += stop - first
    for nogood in range(first, stop):
        write(log, USE, 0, nogood)
