"""All that the learning search knows: the literals made true, and the blocks and users that follow from them."""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.crowds import Crowds, new_crowds
from wsp.adaptive.learning.activity import Activity, new_activity
from wsp.adaptive.learning.atoms import KIND, A, Atoms, B
from wsp.adaptive.learning.wording import Wording
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, TEAMS, Table
from wsp.adaptive.staffing import Flow, new_flow
from wsp.adaptive.twins import Precedence
from wsp.kernels.driver import new_record
from wsp.kernels.evidence import SAME, TEAM, Log
from wsp.kernels.jit import inline
from wsp.model.encoding import Array, count_members, grouped, total_members

# Why a literal is true. Only a clause is stored whole; the others are worked out when a conflict needs them.
GIVEN, CLAUSE, NEIGHBOUR, ONE_USER, DOMAINS, PATH, KEPT_APART, TOO_FEW, COUNTER, SATURATED, OVERFLOW = range(11)
CROWD, OVERFULL = range(11, 13)  # the datum of these is an event that holds a rule and some of its places
LEVEL, POSITION, REASON, DATUM, CACHED, SEEN, PHASE, TARGET = range(8)  # the columns of `Search.info`
LAST_USER, TARGET_USER = range(2)  # the columns of `Search.favourites`
NOTHING = -1
JOINED = 2  # the value of a true pair that has merged two blocks
MOST_GLUE = 63
APART_COLUMNS = 8  # no row of `Search.cells` has fewer
_PROGRESS = np.dtype(
    [
        *((name, np.int64) for name in ("nodes", "work", "refuted", "level", "assigned", "propagated", "justified")),
        *(
            (name, np.int64)
            for name in ("undo_end", "events", "dirty", "waiting", "stamp", "conflict", "conflict_reason")
        ),
        *((name, np.int64) for name in ("conflict_datum", "clauses_end", "given_end", "stored", "lemmas", "pool_end")),
        *(
            (name, np.int64)
            for name in (
                "reasons_end",
                "reason_start",
                "conflicts",
                "restarts",
                "restart_at",
                "reductions",
                "reduce_at",
            )
        ),
        *((name, np.int64) for name in ("stable", "switch_at", "best", "cursor", "cube", "random", "flow_at")),
        *((name, np.float64) for name in ("fast_glue", "slow_glue")),
        *((name, np.int64) for name in ("depth", "explored")),  # a tree's signs of progress, which stay at 0
    ],
    align=True,
)


class Index(NamedTuple):
    """Rows of numbers for each step, or for each atom."""

    start: Array
    rows: Array


class Search(NamedTuple):
    step_count: int
    user_count: int
    words: int
    step_words: int
    first_choice: int  # the atom for step 0 and user 0
    stride: int  # log2 of the number of choices that a step has room for
    table: Table
    atoms: Atoms
    precedence: Precedence
    pairs: Index  # the other step, and the pair's atom
    links: Index  # atom, set, and whether the atom is false only if the user is outside the set
    spreads: Index  # the at-least rules
    pair_places: Index  # by atom: an at-most rule, and the places of the pair in it
    separated: Array
    sizes: Array
    largest_size: int  # 0 unless users have capacities
    fits: Array
    capacity: Array
    flow: Flow
    # `cells` is undone on backtracking. A block's row has its users, steps and steps apart, and then these:
    cells: Array
    leader: int  # the columns of a step's row
    following: int  # round a ring of the block's steps
    size: int
    user: int  # once its choice is propagated
    last_event: int
    tallies: int  # the first of the rows whose first cell counts for an at-most rule, and then for a user
    apart_rows: int  # the first of those that hold, for each place of an at-most rule, the places apart from it
    undo: Array
    base: Array  # each step's users before any decision
    events: Array  # a literal that cost a step users, the set (or ~user) that it names, and the step's event before
    mirrored: Array  # the choices that occur in clauses, and so must be made false when their user is lost
    is_dirty: Array
    dirty: Array
    is_matched: Array  # by rule: 0 unless it is propagated as a matching, and then 1, or 2 while it waits its turn
    waiting: Array
    crowds: Crowds
    clique_search: Array
    listed: Array  # scratch space for a step's pairs or links
    value: Array  # by literal: 1, -1, or 0 while it is open
    info: Array  # by atom
    trail: Array
    levels: Array  # where the trail, `undo` and `events` stood
    clauses: Array
    clause_room: int
    watches: Array  # by literal: the start, length and room of its list in `pool`
    pool: Array
    pool_room: int
    reasons: Array
    reason_room: int
    visits: Array  # these are scratch space for working out reasons
    visit_of: Array
    need: Array
    suspects: Array
    prefixes: Array
    learned: Array
    stack: Array
    touched: Array
    level_seen: Array
    glue_counts: Array
    activity: Activity
    favourites: Array  # by step
    degrees: Array  # by step: how constrained it is
    plan: Array
    log: Log
    progress: Any


MOST_SUSPECTS = 24  # besides those that take a single user


def new_search(part: Part, atoms: Atoms, authorised: Array, wording: Wording, precedence: Precedence) -> Search:
    steps, table, matched = part.step_count, part.table, wording.matched
    ordered = precedence.pairs[:, 3] - precedence.pairs[:, 2]
    clause_room = wording.clause_room + int(ordered.dot(ordered + 9)) // 2
    words, step_words = authorised.shape[1], part.separated.shape[1]
    stride, first_choice = max(1, part.user_count - 1).bit_length(), len(atoms.facts)
    atom_count = first_choice + (steps << stride)
    # Every choice that can be assigned is authorised, and an atom changes at most a few rows.
    most_assigned = first_choice + total_members(part.authorised) + 1
    leader = words + 2 * step_words
    each = np.arange(steps)
    apart_rows = steps + table.count + (0 if part.capacity is None else part.user_count)
    pair_places, apart = _at_most_pairs(part, atoms, wording)
    cells = np.zeros((apart_rows + len(apart), leader + 5), np.int64)
    cells[apart_rows:, :APART_COLUMNS] = apart
    cells[:steps, :words], cells[:steps, words + step_words : leader] = authorised, part.separated
    cells[each, words + (each >> 6)] = 1 << (each & 63)
    cells[:steps, leader] = cells[:steps, leader + 1] = each
    cells[:steps, leader + 2], cells[:steps, leader + 3 :] = part.sizes, NOTHING
    progress = new_record(_PROGRESS)
    progress["conflict"], progress["random"] = NOTHING, part.run.seed
    reason_room = 4 * most_assigned + (1 << 18)
    pool_room = 16 * clause_room
    teams = np.flatnonzero(atoms.facts[:, KIND] == TEAM)
    is_chosen = (table.sort == TEAMS) & ~wording.supported
    return Search(
        *(steps, part.user_count, words, step_words, first_choice, stride, table, atoms, precedence),
        *_indexes(part, atoms, wording),
        pair_places=pair_places,
        separated=part.separated,
        sizes=part.sizes,
        largest_size=len(part.fits) - 1,
        fits=part.fits,
        capacity=part.sizes[:0] if part.capacity is None else part.capacity,
        flow=new_flow(part),
        cells=cells,
        leader=leader,
        following=leader + 1,
        size=leader + 2,
        user=leader + 3,
        last_event=leader + 4,
        tallies=steps,
        apart_rows=apart_rows,
        undo=np.empty((4 * most_assigned + steps * (leader + 24) + 2 * len(pair_places.rows), 2), np.int64),
        base=authorised,
        events=np.empty((2 * most_assigned + 64, 3), np.int64),
        mirrored=np.zeros((steps, words), np.int64),
        is_dirty=np.zeros(steps, np.int64),
        dirty=np.empty(steps, np.int64),
        is_matched=matched.astype(np.int64),
        waiting=np.empty(table.count, np.int64),
        crowds=new_crowds(part, matched, progress),
        clique_search=np.empty((64, 4), np.int64),
        listed=np.empty(max(steps, len(atoms.links)), np.int64),
        value=np.zeros(2 * atom_count, np.int8),
        info=np.zeros((atom_count, 8), np.int32),
        trail=np.empty(most_assigned, np.int32),
        levels=np.empty((most_assigned, 3), np.int64),
        clauses=np.empty(clause_room, np.int32),
        clause_room=clause_room,
        watches=np.zeros((2 * atom_count, 3), np.int32),
        pool=np.empty(pool_room, np.int32),
        pool_room=pool_room,
        reasons=np.empty(reason_room, np.int32),
        reason_room=reason_room - 2 * most_assigned - 8,
        visits=np.empty((2 * steps, 4), np.int64),
        visit_of=np.zeros((steps, 2), np.int64),
        need=np.empty((3, words), np.int64),
        suspects=np.empty((MOST_SUSPECTS + part.user_count, 2), np.int64),
        prefixes=np.empty((MOST_SUSPECTS, words), np.int64),
        learned=np.empty(most_assigned + steps + len(table.facts), np.int32),
        stack=np.zeros(most_assigned + steps, np.int32),
        touched=np.empty(most_assigned + steps, np.int32),
        level_seen=np.zeros(most_assigned, np.int64),
        glue_counts=np.empty(MOST_GLUE + 1, np.int64),
        activity=new_activity(atom_count, teams[is_chosen[atoms.facts[teams, A]]]),
        favourites=np.full((steps, 2), NOTHING),
        degrees=4 + count_members(part.separated) + 2 * np.bincount(table.steps, minlength=steps),
        plan=np.zeros(steps, np.int64),
        log=part.new_log(),
        progress=progress,
    )  # type: ignore[misc]


def _indexes(part: Part, atoms: Atoms, wording: Wording) -> tuple[Index, Index, Index]:
    table, facts = part.table, atoms.facts
    pairs = np.flatnonzero(facts[:, KIND] == SAME)[1:]
    ends = np.concatenate([facts[pairs, A], facts[pairs, B]]), np.concatenate([facts[pairs, B], facts[pairs, A]])
    owner = np.repeat(np.arange(table.count), part.widths)
    spread = ((table.sort == AT_LEAST) & (wording.matched | wording.blocked | part.has_sets))[owner]
    steps, linked, sets = atoms.links.T
    two_way = np.ones(len(facts), np.int64)
    two_way[atoms.first_atom[0] : atoms.first_atom[-1]] = atoms.exclusive.repeat(np.diff(atoms.first_atom))
    return (
        _index(part.step_count, ends[0], ends[1], np.concatenate([pairs, pairs])),
        _index(part.step_count, steps, linked, sets, two_way[linked]),
        _index(part.step_count, table.steps[spread], owner[spread]),
    )


def _at_most_pairs(part: Part, atoms: Atoms, wording: Wording) -> tuple[Index, Array]:
    """With the places that are separated from each, in rows for `Search.cells`."""
    table, rules = part.table, np.flatnonzero(wording.paired & (part.table.sort == AT_MOST))
    if not len(rules):
        nothing = Index(np.zeros(len(atoms.facts) + 1, np.int64), np.zeros((0, 3), np.int32))
        return nothing, np.zeros((0, APART_COLUMNS), np.int64)
    widths = part.widths[rules]
    second, first = np.tril_indices(widths.max(), -1)  # a narrower rule has the first few of these
    counts = widths * (widths - 1) // 2
    rule, pair = rules.repeat(counts), np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    first, second, start = first[pair], second[pair], table.start[rule]
    atom = atoms.pair_atom[table.steps[start + first], table.steps[start + second]].astype(np.int64)
    apart, fixed = np.zeros((len(table.steps) // APART_COLUMNS + 1, APART_COLUMNS), np.int64), atom == 0
    for place, other in ((first, second), (second, first)):
        np.add.at(apart.ravel(), (start + place)[fixed], 1 << other[fixed])
    return _index(len(atoms.facts), atom, rule, first, second), apart


def _index(step_count: int, steps: Array, *columns: Array) -> Index:
    order, start = grouped(steps, step_count)
    return Index(start, np.array(columns, np.int32).T.take(order, axis=0))


@inline
def choice(search: Search, step: int, user: int) -> int:
    """The literal for "the step goes to this user"."""
    return 2 * (search.first_choice + (step << search.stride) + user)


@inline
def step_and_user(search: Search, atom: int) -> tuple[int, int]:
    offset = atom - search.first_choice
    return offset >> search.stride, offset & (1 << search.stride) - 1


@inline
def block_of(search: Search, step: int) -> int:
    return search.cells[step, search.leader]


@inline
def put(search: Search, row: int, column: int, value: int) -> None:
    end = search.progress.undo_end
    search.undo[end, 0], search.undo[end, 1] = row << 32 | column, search.cells[row, column]
    search.progress.undo_end = end + 1
    search.cells[row, column] = value


@inline
def note_event(search: Search, first: int, second: int, third: int) -> int:
    event = search.progress.events
    search.progress.events += 1
    search.events[event, 0], search.events[event, 1], search.events[event, 2] = first, second, third
    return event


@inline
def assign(search: Search, literal: int, reason: int, datum: int) -> None:
    progress, info = search.progress, search.info[literal >> 1]
    search.value[literal], search.value[literal ^ 1] = 1, -1
    info[LEVEL], info[POSITION], info[REASON], info[DATUM], info[CACHED] = (
        progress.level,
        progress.assigned,
        reason,
        datum,
        0,
    )
    search.trail[progress.assigned] = literal
    progress.assigned += 1


@inline
def imply(search: Search, literal: int, reason: int, datum: int) -> None:
    """Make the literal true, or note the conflict if it is false."""
    if search.value[literal] == 0:
        assign(search, literal, reason, datum)
    elif search.value[literal] < 0 and search.progress.conflict == NOTHING:
        search.progress.conflict = literal
        search.progress.conflict_reason, search.progress.conflict_datum = reason, datum
