"""Growing a clique of separations greedily."""

from wsp.kernels.bitsets import common, intersect, remove, size
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper
from wsp.model.encoding import Array

_MOST_WORK = 60_000_000  # word operations; it cannot be interrupted


@helper
def grow_clique(separated: Array, words: int, candidates: Array, step: int, clique: Array) -> tuple[int, int]:
    """Fill `clique` with the step and some of the candidates, which are used up. Give its size and the work.

    The next step is the one that rules out fewest candidates. All those that rule out none join at once.
    """
    count = work = 0
    while step >= 0 and work < _MOST_WORK:
        clique[count] = step
        intersect(candidates, candidates, separated[step], words)
        left, count = size(candidates, words), count + 1
        step, fewest, work = -1, left, work + words + left * (words + 4)
        for other in members(candidates, words):
            ruled_out = left - 1 - common(separated[other], candidates, words)
            if not ruled_out:
                remove(candidates, other)
                clique[count], count, left = other, count + 1, left - 1
            elif ruled_out < fewest:
                step, fewest = other, ruled_out
    return count, work
