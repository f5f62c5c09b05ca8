"""The clauses that the rules give, and what can be settled about the users before the search."""

import numpy as np

from wsp.adaptive.colouring.growth import next_in_clique
from wsp.adaptive.learning.atoms import FALSE, KIND, TRUE, A, B, same_literal
from wsp.adaptive.learning.clauses import has_room, store
from wsp.adaptive.learning.counting import count_blocks, count_users
from wsp.adaptive.learning.justification import assume
from wsp.adaptive.learning.propagation import touch
from wsp.adaptive.learning.state import CLAUSE, GIVEN, Search, assign, choice, imply
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, TEAMS, Table
from wsp.kernels.bitsets import (
    add,
    contains,
    copy,
    first_outside,
    lowest,
    remove,
    size,
    unite,
    without_lowest,
)
from wsp.kernels.evidence import ALIKE, COUNT, HALL, IN, LEARN, RULE, USE, item, record, write
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array, count_members

_MOST_CLIQUE_WORK = 3_000_000


def starting_users(part: Part, clique: Array, transcript: Transcript | None) -> Array:
    """The authorisations, less those that symmetry makes needless and those outside every team of a rule."""
    authorised = part.authorised.copy()
    roster = part.roster
    if roster.follows.any():
        degrees = count_members(part.separated)
        degrees[clique] = part.step_count
        kept = _break_symmetry(authorised, np.argsort(-degrees, kind="stable"), roster.users, roster.follows)
        if transcript:
            transcript.add(record(ALIKE, part.names[kept[:, 0]], kept[:, 1]))
    table = part.table
    if len(rules := np.flatnonzero(table.sort == TEAMS)):
        _keep_to_teams(authorised, table, rules)
        if transcript:
            transcript.add(record(RULE, table.source[rules]))
    return authorised


@kernel
def _keep_to_teams(authorised: Array, table: Table, rules: Array) -> None:
    for rule in rules:
        for word in range(authorised.shape[1]):
            in_a_team = 0
            for team in range(table.first_set[rule], table.first_set[rule + 1]):
                in_a_team |= table.sets[team, word]
            for index in range(table.start[rule], table.start[rule + 1]):
                authorised[table.steps[index], word] &= in_a_team


@kernel
def _break_symmetry(authorised: Array, order: Array, users: Array, follows: Array) -> Array:
    """The first step that a class may do needs only its first user, the second step two, and so on.

    Returns each step with the last user that it keeps of a class.
    """
    kept, count, first = np.zeros((len(users), 2), np.int64), 0, 0
    while first < len(users):
        stop = first + 1
        while stop < len(users) and follows[stop]:
            stop += 1
        for step in order:
            if first + 1 < stop and contains(authorised[step], users[first]):
                kept[count, 0], kept[count, 1] = step, users[first]
                count, first = count + 1, first + 1
                for later in range(first, stop):
                    remove(authorised[step], users[later])
        first = stop
    return kept[:count]


@helper
def load(search: Search) -> None:
    table, atoms, progress = search.table, search.atoms, search.progress
    progress.clauses_end, progress.lemmas = 1, table.first_nogood[table.count]
    assign(search, TRUE, GIVEN, 0)
    progress.propagated = 1
    for rule in range(table.count):
        own = range(atoms.first_atom[rule], atoms.first_atom[rule + 1])
        if table.sort[rule] == AT_MOST:
            _forbid_subsets(search, rule)
        elif table.sort[rule] == TEAMS:
            for atom in own:
                search.learned[atom - own.start] = 2 * atom
            _add(search, len(own), RULE, table.source[rule])
        elif table.sort[rule] == AT_LEAST:
            count_blocks(search, rule)
        else:
            _add_nogoods(search, rule)
        if atoms.counted[rule]:
            _link_users(search, rule)
        count_users(search, rule)
    _require_scarce_users(search)
    for step in range(search.step_count):
        touch(search, step)


@helper
def _add(search: Search, length: int, record_kind: int, argument: int) -> None:
    """The clause in `search.learned`, which that record proves. Its items, if any, are in `search.touched`."""
    for index in range(length):
        assume(search, search.learned[index] ^ 1)
    for index in range(search.progress.items if search.log.room else 0):
        item(search.log, search.touched[index])
    write(search.log, record_kind, argument * (record_kind != USE), argument * (record_kind == USE))
    write(search.log, LEARN, length, 0)
    _keep(search, length, search.progress.lemmas)
    search.progress.lemmas += 1
    search.progress.items = 0


@inline
def _keep(search: Search, length: int, lemma: int) -> None:
    clause = store(search, length, 0, lemma)
    if length < 2:
        imply(search, search.learned[0] if length else FALSE, CLAUSE, clause)


@inline
def _forbid_subsets(search: Search, rule: int) -> None:
    """Among any limit + 1 of the steps, two share a user."""
    table = search.table
    subset = (2 << table.limit[rule]) - 1
    while search.atoms.paired[rule] and subset < 1 << (table.start[rule + 1] - table.start[rule]):
        count, length, left = 0, 0, subset
        while left:
            step = search.touched[count] = table.steps[table.start[rule] + lowest(left)]
            for earlier in range(count):
                search.learned[length] = same_literal(search.atoms, search.touched[earlier], step)
                length += search.learned[length] != FALSE
            count, left = count + 1, without_lowest(left)
        search.progress.items = count
        _add(search, length, COUNT, table.source[rule])
        carried = subset + (subset & -subset)  # the next subset of the same size
        subset = carried | (subset ^ carried) >> (2 + lowest(subset))


@inline
def _link_users(search: Search, rule: int) -> None:
    """The rule uses a user exactly if one of its steps goes to that user."""
    table, atoms = search.table, search.atoms
    for atom in range(atoms.first_atom[rule], atoms.users_end[rule]):
        user, length = atoms.facts[atom, B], 1
        for index in range(table.start[rule], table.start[rule + 1]):
            if contains(search.base[table.steps[index]], user):
                search.learned[0], search.learned[1] = 2 * atom, choice(search, table.steps[index], user) ^ 1
                _add(search, 2, RULE, table.source[rule])
        search.learned[0] = 2 * atom + 1
        for index in range(table.start[rule], table.start[rule + 1]):
            search.learned[length] = choice(search, table.steps[index], user)
            length += contains(search.base[table.steps[index]], user)
        search.learned[0], search.learned[length - 1] = search.learned[length - 1], search.learned[0]
        _add(search, length, RULE, table.source[rule])  # the checker sees it only when it is assumed last


@inline
def _add_nogoods(search: Search, rule: int) -> None:
    table = search.table
    for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
        length, holds, is_shortened = 0, False, False
        for fact in range(table.first_fact[nogood], table.first_fact[nogood + 1]):
            if table.facts[fact, KIND] == IN:
                literal = 2 * search.atoms.fact_atom[fact] + 1
            else:
                literal = (
                    same_literal(search.atoms, table.facts[fact, A], table.facts[fact, B]) ^ table.facts[fact, KIND] ^ 1
                )
            repeated = literal == FALSE
            for earlier in range(length):
                repeated |= search.learned[earlier] == literal
                holds |= search.learned[earlier] == literal ^ 1
            holds |= literal == TRUE
            search.learned[length] = literal
            length += not repeated
            is_shortened |= repeated and table.facts[fact, KIND] == IN
        if is_shortened and not holds:  # to the checker, equal sets under two numbers make two facts
            _add(search, length, USE, nogood)
        elif not holds:
            _keep(search, length, nogood)


@inline
def _require_scarce_users(search: Search) -> None:
    """A clique with no more users than steps needs every one of them."""
    covered, candidates, users = search.covered, search.covered[search.step_count], search.need[0]
    clique, work = search.stack, 0
    for start in range(search.step_count):
        partner = first_outside(search.separated[start], covered[start], search.step_words)
        while (
            partner >= 0
            and work < _MOST_CLIQUE_WORK
            and size(search.base[start], search.words) <= size(search.separated[start], search.step_words) + 1
        ):
            copy(candidates, search.separated[start], search.step_words)
            copy(users, search.base[start], search.words)
            clique[0], count = start, 1
            while partner >= 0:
                clique[count], count = partner, count + 1
                unite(users, search.base[partner], search.words)
                partner, cost = next_in_clique(search.separated, search.step_words, candidates, partner)
                work += cost
            work += count * (count + 4 * search.step_words + search.words)
            for first in range(count):
                for second in range(count):
                    add(covered[clique[first]], clique[second])
            if size(users, search.words) == count:
                _require_users(search, count)
            partner = first_outside(search.separated[start], covered[start], search.step_words)


@inline
def _require_users(search: Search, count: int) -> None:
    for user in members(search.need[0], search.words):
        if not has_room(search, count):
            return
        length = 0
        for index in range(count):
            step = search.touched[index] = search.stack[index]
            search.learned[length] = choice(search, step, user)
            length += contains(search.base[step], user)
        search.progress.items = count
        _add(search, length, HALL, 0)
