"""The five places of a rule, as a ring, and the twenty pairs and triples that they form.

Every place starts one group of each of four shapes, so a formula is written for place 0 and then turned round the ring.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from wsp.kernels.jit import inline
from wsp.kernels.vectors import loader
from wsp.model.encoding import Array

PLACES = 5
ROW = 64  # bytes: one for each rule
# The table of usable groups has eight rows for each shape. The first three repeat the last three, so that the
# groups that hold a place are at the same distances from it, whichever it is.
NEAR, FAR, RUN, GAP = (ROW * (8 * shape + 3) for shape in range(4))
TABLE = 32 * ROW
SHAPE = PLACES * ROW  # in any other table of groups
load_row = loader(ROW)

Ring = tuple[Any, Any, Any, Any, Any]


class Groups(NamedTuple):
    """Something about each of the groups that place 0 starts."""

    near: Any  # places 0 and 1
    far: Any  # 0 and 2
    run: Any  # 0, 1 and 2
    gap: Any  # 0, 1 and 3


@inline
def _turned(ring: Ring) -> Ring:
    return ring[1], ring[2], ring[3], ring[4], ring[0]


def around(formula: Callable[[Ring, int, Any], Any]) -> Callable[[Ring, Any], Ring]:
    """Make `formula(ring, place, given)` a function of `ring` and `given`, which applies it at every place.

    The formula sees the ring turned so that its place comes first.
    """
    at = inline(formula)

    def everywhere(ring: Ring, given: Any) -> Ring:
        once = _turned(ring)
        twice = _turned(once)
        thrice = _turned(twice)
        last = at(_turned(thrice), 4, given)
        return at(ring, 0, given), at(once, 1, given), at(twice, 2, given), at(thrice, 3, given), last

    everywhere.__qualname__ = f"{formula.__qualname__}_everywhere"
    return inline(everywhere)


NO_RING = (0, 0, 0, 0, 0)  # for a formula that reads memory alone


@inline
def load_groups(table: Array, start: int) -> Groups:
    near, far = load_row(table, NEAR + start), load_row(table, FAR + start)
    return Groups(near, far, load_row(table, RUN + start), load_row(table, GAP + start))


@inline
def places_of(pair: int) -> tuple[int, int]:
    """Where the rows of its two places start. The near pairs are numbered first, and then the far ones."""
    first = pair - PLACES * (pair >= PLACES)
    second = first + 1 + (pair >= PLACES)
    return ROW * first, ROW * (second - PLACES * (second >= PLACES))
