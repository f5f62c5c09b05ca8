"""The yes-or-no questions that learned clauses speak of.

Atom 0 is always true. Then come the atoms that the rules need: whether two steps share a user, whether a step's
user is in a set, and whether a rule takes a team or a user. Any partial sums follow.
Last come the choices, one for each step and user.
A literal is twice its atom, plus one if it is negated.
"""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.learning.wording import Wording
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import NOGOODS, TEAMS, Table
from wsp.kernels.bitsets import common, contains, fill, overlap, size, unite
from wsp.kernels.evidence import IN, SAME, TEAM, USED
from wsp.kernels.hashing import first_slot, mixed
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array

TRUE, FALSE = 0, 1
_TABLE = 0.6  # nogoods of a rule, for each user of either step
_MOST_PARTNERS = 12
# An atom is (SAME, step, step), (IN, step, set), (TEAM, rule, set), (USED, rule, user) or (OVER, 0, number).
KIND, A, B = range(3)


class Atoms(NamedTuple):
    words: int
    facts: Array
    pair_atom: Array  # by two steps; 0 if they have none
    first_atom: Array  # by rule: where its own atoms start, which are all but the pairs
    users_end: Array  # by rule: where those for its users end, and those for its sets start
    paired: Array  # by rule: whether every two of its steps that can share a user have an atom
    blocked: Array  # by rule: whether its blocks are counted
    counted: Array  # by rule: whether it has an atom for each user
    supported: Array  # by rule: whether each choice of its steps has a clause that asks for one of the user's teams
    tallied: Array  # by rule: whether those are counted as they come, and not by clauses
    sum_clause_count: int
    sum_clauses: Array  # three literals each, of which some may be FALSE
    exclusive: Array  # by rule: whether it must take one of its teams, and those are disjoint
    links: Array  # step, atom and set: the atom is true only if the step's user is in the set
    fact_atom: Array  # by IN fact of a nogood; 0 if it is stated in choices
    union: Array
    totals: Array  # of atoms and of links


def new_atoms(part: Part, authorised: Array, wording: Wording) -> Atoms:
    table, user_words = part.table, authorised.shape[1]
    paired, counted = wording.paired.astype(np.int64), wording.counted.astype(np.int64)
    widths = part.widths
    links = int((widths * np.diff(table.first_set) * (table.sort != NOGOODS)).sum()) + len(table.facts)
    users = part.useful_users * int(counted.sum())
    atoms = Atoms(
        user_words,
        facts=np.zeros(
            (1 + int((paired * widths * widths).sum()) // 2 + links + len(table.facts) + users, 3), np.int64
        ),
        pair_atom=np.zeros((part.step_count,) * 2, np.int32),
        first_atom=np.zeros(table.count + 1, np.int64),
        users_end=np.zeros(table.count, np.int64),
        paired=paired,
        blocked=wording.blocked.astype(np.int64),
        counted=counted,
        supported=wording.supported.astype(np.int64),
        tallied=counted.copy(),
        sum_clause_count=0,
        sum_clauses=np.zeros((0, 3), np.int64),
        exclusive=np.ones(table.count, np.int64),
        links=np.zeros((links, 3), np.int64),
        fact_atom=np.zeros(len(table.facts), np.int64),
        union=np.zeros(user_words, np.int64),
        totals=np.array([1, 0]),
    )
    if table.count:
        slots = 1 << (2 * len(table.facts)).bit_length()
        _number(_Input(atoms, table, authorised, part.separated, slots, np.zeros(slots, np.int32)))
    return atoms._replace(facts=atoms.facts[: atoms.totals[0]], links=atoms.links[: atoms.totals[1]])


@inline
def same_literal(atoms: Atoms, first: int, second: int) -> int:
    """For steps of a paired rule, which lack an atom only if they cannot share a user."""
    atom = atoms.pair_atom[first, second]
    return TRUE if first == second else 2 * atom if atom else FALSE


@inline
def waiver_of(atoms: Atoms, rule: int) -> int:
    """The literal for "all steps of this counting rule go to its exempt users", who are its one team."""
    return 2 * atoms.users_end[rule] if atoms.users_end[rule] < atoms.first_atom[rule + 1] else FALSE


class _Input(NamedTuple):
    atoms: Atoms
    table: Table
    authorised: Array
    separated: Array
    slots: int
    known: Array  # a hash table of the atoms of IN facts


@kernel
def _number(state: _Input) -> None:
    given = bare(state)
    atoms, table = given.atoms, given.table
    for rule in range(table.count):
        for second in range(table.start[rule], table.start[rule + 1] * atoms.paired[rule]):
            for first in range(table.start[rule], second):
                one, other = table.steps[first], table.steps[second]
                if overlap(given.authorised[one], given.authorised[other], atoms.words):
                    _pair(given, one, other)
    for fact in range(table.first_fact[table.first_nogood[table.count]]):
        if table.facts[fact, KIND] != IN:
            _pair(given, table.facts[fact, A], table.facts[fact, B])
    for rule in range(table.count):
        atoms.first_atom[rule] = atoms.totals[0]
        start, stop, sort = table.start[rule], table.start[rule + 1], table.sort[rule]
        if atoms.counted[rule]:
            fill(atoms.union, 0, atoms.words)
            for index in range(start, stop):
                unite(atoms.union, given.authorised[table.steps[index]], atoms.words)
            for user in members(atoms.union, atoms.words):
                _atom(atoms, USED, rule, user)
        atoms.users_end[rule] = atoms.totals[0]
        fill(atoms.union, 0, atoms.words)
        for group in range(table.first_set[rule], table.first_set[rule + 1] * (sort != NOGOODS)):
            atom = _atom(atoms, TEAM, rule, group)
            atoms.exclusive[rule] &= sort == TEAMS and not overlap(atoms.union, table.sets[group], atoms.words)
            unite(atoms.union, table.sets[group], atoms.words)
            for index in range(start, stop):
                _link(atoms, table.steps[index], atom, group)
        is_table = _is_table(given, rule)
        for fact in range(table.first_fact[table.first_nogood[rule]], table.first_fact[table.first_nogood[rule + 1]]):
            step, group = table.facts[fact, A], table.facts[fact, B]
            if table.facts[fact, KIND] == IN and not (is_table and _suits_choices(given, step, group)):
                atoms.fact_atom[fact] = _membership(given, step, group)
    atoms.first_atom[table.count] = atoms.totals[0]


@inline
def _is_table(given: _Input, rule: int) -> bool:
    """Whether it is over two steps, and has a nogood for most users of each."""
    table, start, users = given.table, given.table.start[rule], 0
    for index in range(start, table.start[rule + 1]):
        users += size(given.authorised[table.steps[index]], given.atoms.words)
    nogoods = table.first_nogood[rule + 1] - table.first_nogood[rule]
    return table.start[rule + 1] - start == 2 and nogoods > _TABLE * users


@inline
def _suits_choices(given: _Input, step: int, group: int) -> bool:
    """A few partners are best named, as in the support encoding (Gent 2002). A set of one user needs no atom either."""
    inside = common(given.authorised[step], given.table.sets[group], given.atoms.words)
    outside = size(given.authorised[step], given.atoms.words) - inside
    return inside == 1 or outside <= min(_MOST_PARTNERS, inside // 2)


@inline
def _membership(given: _Input, step: int, group: int) -> int:
    """Rules often name the same teams. With one atom for them all, a clause learned from one holds for the rest."""
    atoms, sets, key = given.atoms, given.table.sets, mixed(0, step)
    for word in words(atoms.words):
        key = mixed(key, sets[group, word])
    slot = first_slot(key, given.slots - 1)
    while given.known[slot]:
        atom = given.known[slot]
        differs = atoms.facts[atom, A] ^ step
        for word in words(atoms.words):
            differs |= sets[atoms.facts[atom, B], word] ^ sets[group, word]
        if not differs:
            return atom
        slot = slot + 1 & given.slots - 1
    atom = given.known[slot] = _atom(atoms, IN, step, group)
    _link(atoms, step, atom, group)
    return atom


@inline
def _pair(given: _Input, first: int, second: int) -> None:
    atoms = given.atoms
    if first != second and not atoms.pair_atom[first, second] and not contains(given.separated[first], second):
        atoms.pair_atom[first, second] = atoms.pair_atom[second, first] = _atom(atoms, SAME, first, second)


@inline
def _atom(atoms: Atoms, kind: int, a: int, b: int) -> int:
    atom = atoms.totals[0]
    atoms.totals[0] += 1
    atoms.facts[atom, KIND], atoms.facts[atom, A], atoms.facts[atom, B] = kind, a, b
    return atom


@inline
def _link(atoms: Atoms, step: int, atom: int, group: int) -> None:
    link = atoms.totals[1]
    atoms.totals[1] += 1
    atoms.links[link, 0], atoms.links[link, 1], atoms.links[link, 2] = step, atom, group
