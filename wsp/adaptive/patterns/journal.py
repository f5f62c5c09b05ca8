"""Rows of words that a depth-first search can put back.

Changing a row costs only a mark. Rows are copied when the search takes a decision or goes back on one.
"""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.engine import doubled
from wsp.kernels.bitsets import add
from wsp.kernels.iteration import lanes, members, words
from wsp.kernels.jit import inline
from wsp.kernels.lanes import aligned, load, store, whole_lanes
from wsp.model.encoding import Array, words_for
from wsp.model.run import Run

_FIRST_WORDS = 1 << 12


class Journal(NamedTuple):
    width: int
    count: int  # type: ignore[assignment]
    mark_words: int
    room: int
    rows: Array
    kept: Array  # the rows as they were at the latest decision
    changed: Array  # a bitset of the rows that differ from `kept`, and then the length of the trail
    trail: Array  # rows from before that; the last word of each says which row it is


def new_journal(count: int, columns: int) -> Journal:
    width, mark_words = whole_lanes(columns + 1), words_for(count)
    room = max(2 * count, _FIRST_WORDS // width)
    cells = aligned((2 * count + room, width))
    cells[:count, -1] = np.arange(count)
    rows, kept, trail = cells[:count], cells[count : 2 * count], cells[2 * count :]
    return Journal(width, count, mark_words, room, rows, kept, np.zeros(mark_words + 1, np.int64), trail)


def with_room(journal: Journal, run: Run) -> Journal:
    if journal.changed[-1] + journal.count <= journal.room:
        return journal
    return journal._replace(room=2 * journal.room, trail=doubled(journal.trail, run))


@inline
def has_room(journal: Journal) -> bool:
    return journal.changed[journal.mark_words] + journal.count <= journal.room


@inline
def changing(journal: Journal, row: int) -> Array:
    add(journal.changed, row)
    return journal.rows[row]


@inline
def _copy_row(journal: Journal, target: Array, source: Array) -> None:
    for word in lanes(journal.width):
        store(target, word, load(source, word))


@inline
def commit(journal: Journal, is_root: bool) -> int:
    """Before a decision. Returns the mark to go back to. Nothing goes back past the root."""
    end = journal.changed[journal.mark_words]
    for row in members(journal.changed, journal.mark_words):
        _copy_row(journal, journal.trail[end], journal.kept[row])
        _copy_row(journal, journal.kept[row], journal.rows[row])
        end += not is_root
    forget_changes(journal)
    journal.changed[journal.mark_words] = end
    return end


@inline
def roll_back(journal: Journal, mark: int) -> None:
    """Afterwards `changed` holds the rows that were put back, until `forget_changes`."""
    end = journal.changed[journal.mark_words]
    while end > mark:
        end -= 1
        row = journal.trail[end, journal.width - 1]
        add(journal.changed, row)
        _copy_row(journal, journal.kept[row], journal.trail[end])
    journal.changed[journal.mark_words] = mark
    for row in members(journal.changed, journal.mark_words):
        _copy_row(journal, journal.rows[row], journal.kept[row])


@inline
def forget_changes(journal: Journal) -> None:
    for word in words(journal.mark_words):
        journal.changed[word] = 0
