"""Growing a clique of separations greedily."""

from wsp.kernels.bitsets import common, intersect
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper
from wsp.model.encoding import Array


@helper
def next_in_clique(separated: Array, words: int, candidates: Array, step: int) -> tuple[int, int]:
    """Keep the candidates that are separated from the step. Give the one that keeps most, or -1, and the work."""
    intersect(candidates, candidates, separated[step], words)
    chosen, best, work = -1, -1, words
    for other in members(candidates, words):
        score = common(separated[other], candidates, words)
        work += words + 4
        if score > best:
            chosen, best = other, score
    return chosen, work


@helper
def grow_clique(separated: Array, words: int, candidates: Array, step: int, clique: Array) -> tuple[int, int]:
    """Fill `clique` with the step and some of the candidates, which are used up. Give its size and the work."""
    count = work = 0
    while step >= 0:
        clique[count] = step
        step, cost = next_in_clique(separated, words, candidates, step)
        count, work = count + 1, work + cost
    return count, work
