"""The clauses that the rules give, and what can be settled about the users before the search."""

import numpy as np

from wsp.adaptive.learning.atoms import FALSE, KIND, TRUE, A, B, same_literal
from wsp.adaptive.learning.clauses import store
from wsp.adaptive.learning.counting import count_blocks, count_users
from wsp.adaptive.learning.justification import assume
from wsp.adaptive.learning.overfull import find_overfull
from wsp.adaptive.learning.propagation import touch
from wsp.adaptive.learning.state import CLAUSE, GIVEN, Search, assign, choice, imply
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, TEAMS, Table
from wsp.kernels.bitsets import common, contains
from wsp.kernels.evidence import IN, LEARN, RULE, USE, record, write
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array


def keep_to_teams(part: Part, authorised: Array, transcript: Transcript | None) -> Array:
    """The authorisations, less those outside every team of a rule."""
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


@helper
def load(search: Search) -> None:
    table, atoms, progress = search.table, search.atoms, search.progress
    progress.clauses_end, progress.lemmas = 1, table.first_nogood[table.count]
    assign(search, TRUE, GIVEN, 0)
    progress.propagated = 1
    _order_twins(search)
    _link_sums(search)
    for rule in range(table.count):
        own = range(atoms.first_atom[rule], atoms.first_atom[rule + 1])
        if table.sort[rule] == AT_MOST:
            if atoms.paired[rule]:
                find_overfull(search, rule, 0, (1 << table.start[rule + 1] - table.start[rule]) - 1, 0)
        elif table.sort[rule] == TEAMS:
            for atom in own:
                search.learned[atom - own.start] = 2 * atom
            _add(search, len(own), RULE, table.source[rule])
            if atoms.supported[rule]:
                _link_teams(search, rule)
        elif table.sort[rule] == AT_LEAST:
            count_blocks(search, rule)
        else:
            _add_nogoods(search, rule)
        if atoms.counted[rule]:
            _link_users(search, rule)
        count_users(search, rule)
    for step in range(search.step_count):
        touch(search, step)


@helper
def _add(search: Search, length: int, record_kind: int, argument: int) -> None:
    """The clause in `search.learned`, which that record proves."""
    for index in range(length):
        assume(search, search.learned[index] ^ 1)
    write(search.log, record_kind, argument * (record_kind != USE), argument * (record_kind == USE))
    write(search.log, LEARN, length, 0)
    _keep(search, length, search.progress.lemmas)
    search.progress.lemmas += 1


@inline
def _keep(search: Search, length: int, lemma: int) -> None:
    clause = store(search, length, 0, lemma)
    if length < 2:
        imply(search, search.learned[0] if length else FALSE, CLAUSE, clause)


@inline
def _link_users(search: Search, rule: int) -> None:
    """The rule uses a user exactly if one of its steps goes to that user.

    An at-least rule that tallies the users whom it lacks needs only the "only if", which is far the cheaper half.
    """
    table, atoms = search.table, search.atoms
    is_two_way = table.sort[rule] == AT_MOST or not atoms.tallied[rule]
    for atom in range(atoms.first_atom[rule], atoms.users_end[rule]):
        user, length = atoms.facts[atom, B], 1
        for index in range(table.start[rule], table.start[rule + 1] * is_two_way):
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
def _link_teams(search: Search, rule: int) -> None:
    """A step goes to a user only if the rule takes one of that user's teams."""
    table, atoms = search.table, search.atoms
    for index in range(table.start[rule], table.start[rule + 1]):
        for user in members(search.base[table.steps[index]], search.words):
            search.learned[0], length = choice(search, table.steps[index], user) ^ 1, 1
            for atom in range(atoms.first_atom[rule], atoms.first_atom[rule + 1]):
                search.learned[length] = 2 * atom
                length += contains(table.sets[atoms.facts[atom, B]], user)
            _add(search, length, RULE, table.source[rule])


@inline
def _add_nogoods(search: Search, rule: int) -> None:
    table = search.table
    for nogood in range(table.first_nogood[rule], table.first_nogood[rule + 1]):
        length, holds, is_shortened = 0, False, False
        for fact in range(table.first_fact[nogood], table.first_fact[nogood + 1]):
            if table.facts[fact, KIND] == IN and not search.atoms.fact_atom[fact]:
                length, is_shortened = _add_choices(search, fact, length), True
                continue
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
def _add_choices(search: Search, fact: int, length: int) -> int:
    """Lengthen the clause by "the step does not go to the set's one user", or else by the users outside the set."""
    step, users = search.table.facts[fact, A], search.table.sets[search.table.facts[fact, B]]
    is_single = common(search.base[step], users, search.words) == 1
    for user in members(search.base[step], search.words):
        if contains(users, user) == is_single:
            search.learned[length] = choice(search, step, user) ^ is_single
            length += 1
    return length


@inline
def _order_twins(search: Search) -> None:
    """In the order in which the certificate has made them lemmas."""
    pairs, steps = search.precedence.pairs, search.precedence.steps
    for row in range(search.precedence.pair_count):
        for stop in range(pairs[row, 2], pairs[row, 3]):
            search.learned[0] = choice(search, steps[stop], pairs[row, 0]) ^ 1
            for index in range(pairs[row, 2], stop):
                search.learned[stop - index] = choice(search, steps[index], pairs[row, 1])
            _keep(search, 1 + stop - pairs[row, 2], search.progress.lemmas)
            search.progress.lemmas += 1


@inline
def _link_sums(search: Search) -> None:
    """The certificate has made these lemmas next."""
    for row in range(search.atoms.sum_clause_count):
        length = 0
        for place in range(3):
            search.learned[length] = search.atoms.sum_clauses[row, place]
            length += search.learned[length] != FALSE
        _keep(search, length, search.progress.lemmas)
        search.progress.lemmas += 1
