"""The separations of a part, gathered into cliques. Beliefs are far sharper for a clique than for its pairs."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.colouring.growth import grow_clique
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, fill, intersect, next_member
from wsp.kernels.jit import kernel
from wsp.model.encoding import Array, count_members

_FEWEST = 3  # steps; a lone separation says too little to be worth its time
SIZEABLE = 4  # steps; a smaller clique is likely to be an accident
_TIGHT = 0.7  # steps of a clique, for each of its users
_MOST_WORK_A_STEP, _MOST_ENTRIES_A_STEP = 5000, 16


class Cover(NamedTuple):
    start: Array  # clique i is steps[start[i]:start[i + 1]]
    steps: Array


def clique_cover(part: Part) -> Cover:
    return Cover(*_cover(part.separated))


def tightness(part: Part, cover: Cover) -> float:
    """In how many cliques with few users to spare a step lies, on average."""
    if not len(cover.steps):
        return 0
    widths = np.diff(cover.start)
    users = count_members(np.bitwise_or.reduceat(part.authorised[cover.steps], cover.start[:-1]))
    return float(widths.dot((widths >= SIZEABLE) & (widths >= _TIGHT * users))) / part.step_count


@kernel
def _cover(separated: Array) -> tuple[Array, Array]:
    """Each is grown among the separations that no earlier one holds. Only a sizeable one goes on among the others.

    A separation that lies in two cliques counts twice, which misleads the beliefs.
    """
    step_count, words = separated.shape
    room = _MOST_ENTRIES_A_STEP * step_count
    start, steps = np.zeros(room + 1, np.int64), np.zeros(room + step_count, np.int64)
    left, candidates, inside = separated.copy(), np.zeros(words, np.int64), np.zeros(words, np.int64)
    count = step = work = 0
    while step < step_count and start[count] < room and work < _MOST_WORK_A_STEP * step_count:
        clique = steps[start[count] :]
        fill(candidates, -1, words)
        width, cost = grow_clique(left, words, candidates, step, clique)
        if width >= SIZEABLE:
            fill(candidates, -1, words)
            for index in range(width):
                intersect(candidates, candidates, separated[clique[index]], words)
            width += grow_clique(separated, words, candidates, next_member(candidates, 0, words), clique[width:])[0]
        fill(inside, 0, words)
        for index in range(width):
            add(inside, clique[index])
        for index in range(width):
            for word in range(words):
                left[clique[index], word] &= ~inside[word]
        start[count + 1] = start[count] + width
        count, step, work = count + (width >= _FEWEST), step + (width == 1), work + cost
    return start[: count + 1], steps[: start[count]]
