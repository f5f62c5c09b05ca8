"""Which users each sort of rule takes from its steps. Each function says whether the rule can still hold."""

from wsp.adaptive.assigning.state import Search, take
from wsp.adaptive.crowds import find_crowds, is_slack, match, touching
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, NOGOODS, has_sets
from wsp.adaptive.staffing import cite_overflow, repair_flow
from wsp.kernels.bitsets import all_if, lowest, popcount, without_lowest
from wsp.kernels.evidence import COVER, ITEM, RULE, SPREAD, USE, about_step, item, write
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline


@inline
def spread(search: Search, step: int) -> bool:
    """The separations of a step that has one user."""
    user = search.users[step]
    about_step(search.log, SPREAD, step, 0)
    for other in members(search.separated[step], search.step_words):
        if search.users[other] == user:
            search.blame[step] += 1
            search.blame[other] += 1
            return False
        take(search, other, user)
    return True


@inline
def revise(search: Search, rule: int) -> bool:
    sort, start = search.table.sort[rule], search.table.start[rule]
    width = search.table.start[rule + 1] - start
    if sort == NOGOODS:
        return _revise_nogoods(search, rule)
    if sort == AT_LEAST:
        allowed = _revise_at_least(search, rule, start, width)
    else:
        allowed = _at_most(search, rule, start, width) if sort == AT_MOST else _in_teams(search, rule, start, width)
    return allowed == -1 or _keep(search, start, width, allowed)


@helper
def _keep(search: Search, start: int, width: int, allowed: int) -> bool:
    for place in words(width):
        if not _lose(search, search.table.steps[start + place], ~allowed):
            return False
    return True


@inline
def _revise_nogoods(search: Search, rule: int) -> bool:
    table = search.table
    if search.is_paired[rule]:
        one, we_lose, other, they_lose = _losses(search, rule)
        if not (search.log.room and we_lose | they_lose):  # a certificate must be told which nogoods
            return _lose(search, one, we_lose) and _lose(search, other, they_lose)
    for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
        first, doubts, last = table.first_fact[nogood], 0, 0
        for place in words(table.first_fact[nogood + 1] - first):
            users, named = search.users[table.facts[first + place, 1]], search.fact_sets[first + place]
            doubts += (users & ~named != 0) + (users & named == 0)  # a false fact counts twice
            last += first + place & all_if(users & ~named != 0)
            search.progress.work += 2
        if doubts < 2:
            write(search.log, USE, 0, nogood)
            if not doubts:
                return False
            take(search, table.facts[last, 1], search.fact_sets[last])
    search.progress.work += 8
    return True


@inline
def _losses(search: Search, rule: int) -> tuple[int, int, int, int]:
    """Each step of a paired rule, and the users that it loses. The loop compiles to vector instructions."""
    table = search.table
    first, count = table.first_fact[table.first_nogood[rule]], table.first_nogood[rule + 1] - table.first_nogood[rule]
    one, other = table.facts[first, 1], table.facts[first + 1, 1]
    ours, theirs, we_lose, they_lose = search.users[one], search.users[other], 0, 0
    for nogood in range(count):
        our_set, their_set = search.fact_sets[first + 2 * nogood], search.fact_sets[first + 2 * nogood + 1]
        we_lose |= our_set & -(theirs & ~their_set == 0)
        they_lose |= their_set & -(ours & ~our_set == 0)
    search.progress.work += 20 + count // 2
    return one, ours & we_lose, other, theirs & they_lose


@inline
def _lose(search: Search, step: int, users: int) -> bool:
    """False if that would leave the step none."""
    if not search.users[step] & ~users:
        return False
    take(search, step, users)
    return True


@inline
def _in_teams(search: Search, rule: int, start: int, width: int) -> int:
    """These three give the users that the steps may keep, or -1 if they lose nobody more."""
    table, allowed, present = search.table, 0, 0
    for team in range(table.first_set[rule], table.first_set[rule + 1]):
        able = table.sets[team, 0]
        for place in words(width):
            users = search.users[table.steps[start + place]]
            able, present = able & all_if(able & users != 0), present | users
        allowed |= able
        search.progress.work += 4 + width
    if not present & ~allowed:
        return -1
    write(search.log, RULE, table.source[rule], 0)
    return allowed


@inline
def _at_most(search: Search, rule: int, start: int, width: int) -> int:
    """Steps that have no user in common can use up the limit. The settled ones come first."""
    table, settled, present = search.table, 0, 0
    search.progress.work += 10 + 3 * width
    for place in words(width):
        users = search.users[table.steps[start + place]]
        settled, present = settled | users & all_if(without_lowest(users) == 0), present | users
    spare = table.limit[rule] - popcount(settled)
    covered, common, left = settled, -1, spare
    for place in words(width):
        users = search.users[table.steps[start + place]]
        common &= users | all_if(users & settled != 0)
        left, covered = left - (users & covered == 0), covered | users & all_if(users & covered == 0)
    allowed = 0 if left < 0 else settled | common if spare == 1 else covered
    if left > 0 or not present & ~allowed:
        return -1
    if search.log.room:
        _cite_at_most(search, rule, settled, spare == 1)
    return allowed


@helper
def _cite_at_most(search: Search, rule: int, settled: int, has_one_place: bool) -> None:
    """With one place left, whoever takes it must do all the steps that the settled users cannot."""
    table, covered, items = search.table, settled, 0
    for index in range(table.start[rule], table.start[rule + 1]):
        users = search.users[table.steps[index]]
        if not users & covered:
            write(search.log, ITEM, 1, search.log.steps[table.steps[index]])
            covered, items = covered | (0 if has_one_place else users), items + 1
    for index in range(table.start[rule], table.start[rule + 1]):
        users = search.users[table.steps[index]]
        if users & settled and not without_lowest(users):
            write(search.log, ITEM, items if has_one_place else 1, search.log.steps[table.steps[index]])
            settled ^= users
    write(search.log, COVER, table.source[rule], 0)


@inline
def _revise_at_least(search: Search, rule: int, start: int, width: int) -> int:
    table, crowds, is_binding = search.table, search.crowds, False
    exempt = table.sets[table.first_set[rule], 0] if has_sets(table, rule) else 0
    for place in words(width):
        users = crowds.users[place] = search.users[table.steps[start + place]]
        is_binding |= users & exempt == 0
    if exempt and not touching(crowds, width, ~exempt):
        return -1
    if is_slack(crowds, width, table.limit[rule]):
        return -1
    spare, taken, crowded = match(crowds, rule, width, table.limit[rule])
    if spare < 0:
        _cite_crowd(search, rule, width, crowded)
        return exempt
    leaders = find_crowds(crowds, rule, width, taken, crowded) if spare == 0 and is_binding else 0
    while leaders:
        users = crowds.reach[lowest(leaders)]
        leaders = without_lowest(leaders)
        outsiders = touching(crowds, width, users) & touching(crowds, width, ~users)
        if outsiders:
            _cite_crowd(search, rule, width, users)
        while outsiders:
            crowds.users[lowest(outsiders)] &= ~users
            take(search, table.steps[start + lowest(outsiders)], users)
            outsiders = without_lowest(outsiders)
    return -1


@inline
def _cite_crowd(search: Search, rule: int, width: int, users: int) -> None:
    """Tell the certificate of the steps that have only these users."""
    if search.log.room:
        crowd = ~touching(search.crowds, width, ~users) & (1 << width) - 1
        while crowd:
            item(search.log, search.table.steps[search.table.start[rule] + lowest(crowd)])
            crowd = without_lowest(crowd)
        write(search.log, RULE, search.table.source[rule], 0)


@helper
def can_be_staffed(search: Search) -> bool:
    """Within the capacities."""
    flow = search.flow
    for step in words(search.step_count):
        search.rows[step, 0] = search.users[step]
    crowded, work = repair_flow(flow, search.rows, search.numbers)
    search.progress.work += work
    for index in range(crowded):
        search.blame[flow.step_of[flow.queue[index]]] += 2 / crowded
    if crowded:
        cite_overflow(flow, crowded, search.log)
    return not crowded
