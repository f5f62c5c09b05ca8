"""Which groups of each rule have a user, and which of those occur in some way to meet the rule.

A rule with one block too many needs some pair to merge. With two too many, it needs a triple or two disjoint pairs.
"""

from typing import Any, NamedTuple

from wsp.adaptive.narrow.rings import (
    FAR,
    GAP,
    NEAR,
    NO_RING,
    PLACES,
    ROW,
    RUN,
    SHAPE,
    Groups,
    Ring,
    around,
    load_row,
)
from wsp.adaptive.narrow.state import (
    EXCESS,
    FRIENDS,
    SCOPE,
    Frame,
    Search,
    byte,
    filled_row,
)
from wsp.kernels.bitsets import lowest, popcount, without_lowest
from wsp.kernels.jit import inline
from wsp.kernels.lanes import LANE, load, store
from wsp.kernels.vectors import minimum, where
from wsp.model.encoding import Array


@inline
def find_staffed(search: Search, frame: Frame, rules: int, offset: int, kept: int) -> None:
    """For one lane of users. With `kept` at 255, its words are added to those of the earlier lanes."""
    search.progress.work += 10 * popcount(rules)
    while rules:
        rule, rules = lowest(rules), without_lowest(rules)
        _note_users(_blocks(NO_RING, (search, frame, rule, offset)), (frame.cells, rule, kept))


class _Block(NamedTuple):
    number: int
    friends: int  # where its row starts
    users: Any


@around
def _blocks(_: Ring, place: int, given: Any) -> _Block:
    search, frame, rule, offset = given
    block = byte(frame.cells, SCOPE + ROW * place + rule)
    return _Block(block, FRIENDS + block * search.width, load(frame.users, offset + LANE * block))


@around
def _note_users(ring: Ring, place: int, given: Any) -> int:
    """A triple is not asked whether its blocks are apart, as its pairs will tell."""
    cells, at, kept = given[0], ROW * place + given[1], given[2]
    own, near = ring[0], ring[0].users & ring[1].users
    cells[at] = byte(cells, at) & kept | (near > 0) & byte(cells, own.friends + ring[1].number)
    at += SHAPE
    cells[at] = byte(cells, at) & kept | (own.users & ring[2].users > 0) & byte(cells, own.friends + ring[2].number)
    cells[at + SHAPE] = byte(cells, at + SHAPE) & kept | (near & ring[2].users > 0)
    cells[at + 2 * SHAPE] = byte(cells, at + 2 * SHAPE) & kept | (near & ring[3].users > 0)
    return 0


@inline
def revise(search: Search, frame: Frame, unsettled: int) -> tuple[int, int]:
    """Fill in `usable`, `attached` and `forced`. Returns the rules that can hold, and those that force a merge."""
    needs_one = where(load_row(frame.cells, EXCESS) == 1, filled_row(255), 0)
    usable = _usable(_tested(NO_RING, frame.cells), (search, needs_one))
    alone = _can_stay_alone(usable, needs_one)
    feasible = alone[0] | alone[1] | alone[2] | alone[3] | alone[4]  # no grouping needs all five places
    pairs = _forced_pairs(usable, (search, frame, alone, unsettled))
    forced = minimum(minimum(minimum(pairs[0], pairs[1]), minimum(pairs[2], pairs[3])), pairs[4])
    search.progress.work += 60
    store(search.forced, 0, forced)
    return feasible > 0, (forced <= 2 * PLACES) & unsettled


@around
def _tested(_: Ring, place: int, cells: Array) -> Groups:
    at = ROW * place
    near, far = load_row(cells, at), load_row(cells, at + SHAPE)
    return Groups(near, far, load_row(cells, at + 2 * SHAPE), load_row(cells, at + 3 * SHAPE))


@around
def _usable(ring: Ring, place: int, given: Any) -> Groups:
    search, needs_one = given
    own, needs_two = ring[0], needs_one ^ 255
    usable = Groups(
        where(ring[2].near | ring[3].near | ring[2].far | needs_one > 0, own.near, 0),
        where(ring[1].far | ring[4].far | ring[3].near | needs_one > 0, own.far, 0),
        (own.run | search.untested) & own.near & ring[1].near & own.far & needs_two,
        (own.gap | search.untested) & own.near & ring[1].far & ring[3].far & needs_two,
    )
    _store_groups(search.usable, ROW * place, usable)
    if place > 1:
        _store_groups(search.usable, ROW * (place - PLACES), usable)
    return usable


@inline
def _store_groups(table: Array, start: int, groups: Groups) -> None:
    store(table, NEAR + start, groups.near)
    store(table, FAR + start, groups.far)
    store(table, RUN + start, groups.run)
    store(table, GAP + start, groups.gap)


@around
def _can_stay_alone(ring: Ring, _: int, needs_one: Any) -> Any:
    one, two, three, four = ring[1], ring[2], ring[3], ring[4]
    couples = minimum(one.near, three.near) | minimum(one.far, two.far) | minimum(two.near, four.far)
    pairs = one.near | two.near | three.near | one.far | two.far | four.far
    return couples | one.run | two.run | one.gap | three.gap | pairs & needs_one


@around
def _forced_pairs(ring: Ring, place: int, given: Any) -> Any:
    """A place that cannot stay alone must merge with any that is in all its groups. Gives the number of that pair."""
    search, frame, alone, unsettled = given
    search.attached[place] = unsettled & (alone[place] == 0) & (load_row(frame.cells, SCOPE + ROW * place) > 0)
    neither = alone[place] | ring[4].near | ring[3].far | ring[3].run
    near = neither | ring[0].far | ring[2].gap | ring[4].gap
    far = neither | ring[0].near | ring[4].run | ring[0].gap
    return where(near == 0, filled_row(place), where(far == 0, filled_row(PLACES + place), 255))
