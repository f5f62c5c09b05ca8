"""The cheapest way to hit every core, by branch and bound."""

import math
from collections.abc import Generator, Sequence
from typing import TypeAlias

Core: TypeAlias = dict[int, int]  # at least one of these ladders must reach the given rung


def cheapest_rungs(
    costs: Sequence[Sequence[int]], cores: Sequence[Core]
) -> Generator[None, object, tuple[int, list[int]]]:
    """Returns the least total cost, and a rung for each ladder that has it. It yields to offer a pause."""
    least: float = math.inf
    best: list[int] = []
    stack = [([0] * len(costs), [len(ladder) for ladder in costs], list(cores))]
    while stack:
        yield
        rungs, barred, unhit = stack.pop()
        unhit = [
            {ladder: rung for ladder, rung in core.items() if rung < barred[ladder]}
            for core in unhit
            if all(rungs[ladder] < rung for ladder, rung in core.items())
        ]
        unhit.sort(key=len)
        total = sum(ladder[rung] for ladder, rung in zip(costs, rungs, strict=True))
        if (unhit and not unhit[0]) or total + _still_to_pay(costs, rungs, unhit) >= least:
            continue
        if not unhit:
            least, best = total, rungs
            continue
        children = []
        for ladder, rung in sorted(unhit[0].items(), key=lambda pair: costs[pair[0]][pair[1]]):
            children.append(([*rungs[:ladder], rung, *rungs[ladder + 1 :]], barred, unhit))
            barred = [*barred[:ladder], rung, *barred[ladder + 1 :]]
        stack += reversed(children)
    return int(least), best


def _still_to_pay(costs: Sequence[Sequence[int]], rungs: Sequence[int], cores: Sequence[Core]) -> int:
    """Each core is charged what its cheapest member has left after the charges before it."""
    charged: dict[int, int] = {}
    total = 0
    for core in cores:
        left = (
            costs[ladder][rung] - costs[ladder][rungs[ladder]] - charged.get(ladder, 0) for ladder, rung in core.items()
        )
        if (charge := min(left)) > 0:
            total += charge
            for ladder in core:
                charged[ladder] = charged.get(ladder, 0) + charge
    return total
