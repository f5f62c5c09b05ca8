"""The yes-or-no questions that learned clauses speak of.

Atom 0 is always true. Then come the atoms that the rules need: whether two steps share a user, whether a step's
user is in a set, and whether a rule takes a team or a user. Last come the choices, one for each step and user.
A literal is twice its atom, plus one if it is negated.
"""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.learning.wording import Wording
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import NOGOODS, TEAMS, Table
from wsp.kernels.bitsets import contains, fill, overlap, unite
from wsp.kernels.evidence import IN, SAME, TEAM, USED
from wsp.kernels.iteration import members
from wsp.kernels.jit import inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, first_equal_rows

TRUE, FALSE = 0, 1
KIND, A, B = range(3)  # an atom is (SAME, step, step), (IN, step, set), (TEAM, rule, set) or (USED, rule, user)


class Atoms(NamedTuple):
    words: int
    facts: Array
    pair_atom: Array  # by two steps; 0 if they have none
    first_atom: Array  # by rule: where its own atoms start, which are all but the pairs
    paired: Array  # by rule: whether every two of its steps have an atom
    counted: Array  # by rule: whether it has an atom for each user
    exclusive: Array  # by rule: whether its teams are disjoint
    links: Array  # step, atom and set: the atom is true only if the step's user is in the set
    fact_atom: Array  # by IN fact of a nogood. Before numbering, it is the first fact that says the same
    union: Array
    totals: Array  # of atoms and of links


def new_atoms(part: Part, authorised: Array, wording: Wording) -> Atoms:
    table, words = part.table, authorised.shape[1]
    paired, counted = wording.paired.astype(np.int64), wording.counted.astype(np.int64)
    widths = part.widths
    links = int((widths * np.diff(table.first_set) * (table.sort != NOGOODS)).sum()) + len(table.facts)
    users = part.useful_users * int(counted.sum())
    atoms = Atoms(
        words,
        facts=np.zeros(
            (1 + int((paired * widths * widths).sum()) // 2 + links + len(table.facts) + users, 3), np.int64
        ),
        pair_atom=np.zeros((part.step_count,) * 2, np.int32),
        first_atom=np.zeros(table.count + 1, np.int64),
        paired=paired,
        counted=counted,
        exclusive=np.ones(table.count, np.int64),
        links=np.zeros((links, 3), np.int64),
        fact_atom=_first_alike(table),
        union=np.zeros(words, np.int64),
        totals=np.array([1, 0]),
    )
    if table.count:
        _number(_Input(atoms, table, authorised, part.separated))
    return atoms._replace(facts=atoms.facts[: atoms.totals[0]], links=atoms.links[: atoms.totals[1]])


def _first_alike(table: Table) -> Array:
    """Rules often name the same teams. With one atom for them all, a clause learned from one holds for the rest."""
    kinds, steps, sets = table.facts.T
    if not len(kinds) or not len(table.sets):
        return np.zeros(len(kinds), np.int64)
    keys = np.where(kinds == IN, steps * len(table.sets) + first_equal_rows(table.sets).take(sets, mode="clip"), -1)
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first[inverse]


@inline
def same_literal(atoms: Atoms, first: int, second: int) -> int:
    """For steps of a paired rule, which lack an atom only if they cannot share a user."""
    atom = atoms.pair_atom[first, second]
    return TRUE if first == second else 2 * atom if atom else FALSE


class _Input(NamedTuple):
    atoms: Atoms
    table: Table
    authorised: Array
    separated: Array


@kernel
def _number(state: _Input) -> None:
    given = bare(state)
    atoms, table = given.atoms, given.table
    for rule in range(table.count):
        for second in range(table.start[rule], table.start[rule + 1] * atoms.paired[rule]):
            for first in range(table.start[rule], second):
                _pair(given, table.steps[first], table.steps[second])
    for fact in range(table.first_fact[table.first_nogood[table.count]]):
        if table.facts[fact, KIND] != IN:
            _pair(given, table.facts[fact, A], table.facts[fact, B])
    for rule in range(table.count):
        atoms.first_atom[rule] = atoms.totals[0]
        start, stop, sort = table.start[rule], table.start[rule + 1], table.sort[rule]
        fill(atoms.union, 0, atoms.words)
        if atoms.counted[rule]:
            for index in range(start, stop):
                unite(atoms.union, given.authorised[table.steps[index]], atoms.words)
            for user in members(atoms.union, atoms.words):
                _atom(atoms, USED, rule, user)
        for group in range(table.first_set[rule], table.first_set[rule + 1] * (sort != NOGOODS)):
            atom = _atom(atoms, TEAM, rule, group) if sort == TEAMS else 0
            atoms.exclusive[rule] &= not overlap(atoms.union, table.sets[group], atoms.words)
            unite(atoms.union, table.sets[group], atoms.words)
            for index in range(start, stop):
                _link(atoms, table.steps[index], atom if atom else _atom(atoms, IN, table.steps[index], group), group)
        for fact in range(table.first_fact[table.first_nogood[rule]], table.first_fact[table.first_nogood[rule + 1]]):
            step, group = table.facts[fact, A], table.facts[fact, B]
            if table.facts[fact, KIND] == IN and atoms.fact_atom[fact] == fact:
                atoms.fact_atom[fact] = _atom(atoms, IN, step, group)
                _link(atoms, step, atoms.fact_atom[fact], group)
            elif table.facts[fact, KIND] == IN:
                atoms.fact_atom[fact] = atoms.fact_atom[atoms.fact_atom[fact]]
    atoms.first_atom[table.count] = atoms.totals[0]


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
