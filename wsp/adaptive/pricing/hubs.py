"""Finding the steps that hold many cases together."""

import numpy as np

from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, first_outside
from wsp.kernels.iteration import members
from wsp.kernels.jit import kernel
from wsp.model.encoding import Array, count_members

_PARENT, _ENTERED, _EARLIEST, _BELOW, _HANGING, _LARGEST, _ROOT = range(7)


def likely_hubs(part: Part) -> Array:
    """All the steps, with those first that have many rules, or that alone link many others to the rest."""
    links = count_members(part.separated) + np.bincount(part.table.steps, minlength=part.step_count)
    return np.argsort(-links - count_cut_off(part), kind="stable")


def count_cut_off(part: Part) -> Array:
    """For each step, how many others would lose their link to the largest piece without it."""
    tree = np.zeros((7, part.step_count), np.int64)
    _walk(part.separated.copy(), part.table.start, part.table.steps, np.zeros_like(part.separated[0]), tree)
    return np.minimum(tree[_HANGING], tree[_BELOW, tree[_ROOT]] - 1 - tree[_LARGEST])


@kernel
def _walk(linked: Array, starts: Array, scopes: Array, seen: Array, tree: Array) -> None:
    """Depth first, to count the steps that hang on each one, and their largest piece (Hopcroft and Tarjan 1973)."""
    for rule in range(len(starts) - 1):
        previous = scopes[starts[rule + 1] - 1]
        for index in range(starts[rule], starts[rule + 1]):  # a ring holds when one step goes, as the rule does
            add(linked[previous], scopes[index])
            add(linked[scopes[index]], previous)
            previous = scopes[index]
    clock = 0
    for root in range(len(linked)):
        step, child = -1, -1 if tree[_BELOW, root] else root
        while child >= 0 or step >= 0:
            if child >= 0:
                add(seen, child)
                tree[_PARENT, child], tree[_BELOW, child], tree[_ROOT, child] = step, 1, root
                tree[_ENTERED, child] = tree[_EARLIEST, child] = clock
                step, clock = child, clock + 1
            else:
                earliest, below, parent = tree[_EARLIEST, step], tree[_BELOW, step], tree[_PARENT, step]
                for other in members(linked[step], len(seen)):
                    earliest = min(earliest, tree[_ENTERED, other])
                if parent < 0:
                    break
                tree[_BELOW, parent] += below
                tree[_EARLIEST, parent] = min(tree[_EARLIEST, parent], earliest)
                if earliest >= tree[_ENTERED, parent]:
                    tree[_HANGING, parent] += below
                    tree[_LARGEST, parent] = max(tree[_LARGEST, parent], below)
                step = parent
            child = first_outside(linked[step], seen, len(seen))
