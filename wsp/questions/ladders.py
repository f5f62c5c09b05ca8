"""Minimising with any solver that can only say yes or no, by implicit hitting sets.

Each step and each priced rule is a ladder, whose rungs are ever weaker demands at ever higher costs. The top rung
demands nothing. A choice of rungs is a problem for the solver. A choice that fails is raised until it only just
fails, and then says that one of a few ladders must go higher. The cheapest choice that heeds all these cores is a
bound, and is the optimum as soon as it has a plan.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from wsp.model.encoding import pack, unpack
from wsp.model.problem import Problem, encoding_of, with_bitsets
from wsp.questions.goal import Goal
from wsp.questions.hitting import Core, cheapest_rungs
from wsp.questions.variants import with_rules

# It yields a problem and is told whether that has a plan, or yields None to offer a pause.
Inquiry: TypeAlias = Generator[Problem | None, bool, None]


class Ladders:
    def __init__(self, goal: Goal) -> None:
        self._goal, self._rules = goal, list(goal.prices)
        self._authorised = unpack(encoding_of(goal.problem).authorised, len(goal.problem.users))
        self._costs = [
            sorted(set(row[some].tolist())) or [0] for row, some in zip(goal.costs, self._authorised, strict=True)
        ]
        self._costs += [[0, price] for price in goal.prices.values()]
        self._tops = [len(costs) - 1 for costs in self._costs]

    def climb(self) -> Inquiry:
        """Whoever answers its questions also offers the goal each plan that they find."""
        goal = self._goal
        if not (yield goal.problem):
            goal.offer_bound(goal.upper)
        cores: list[Core] = []
        while not goal.settled:
            total, rungs = yield from cheapest_rungs(self._costs, cores)
            goal.offer_bound(total)
            # Further cores that share no ladder need no hitting set, and end in a plan.
            while not goal.settled and not (yield self._demanding(rungs)):
                failing = list(rungs)
                yield from self._release(failing, list(self._below_top(failing)))
                yield from self._raise_each(failing)
                cores.append({ladder: failing[ladder] + 1 for ladder in self._below_top(failing)})
                for ladder in cores[-1]:
                    rungs[ladder] = self._tops[ladder]

    def _below_top(self, rungs: Sequence[int]) -> Iterator[int]:
        return (ladder for ladder, top in enumerate(self._tops) if rungs[ladder] < top)

    def _release(self, failing: list[int], ladders: Sequence[int]) -> Inquiry:
        """Raise to the top as many of these as can be, given that not all can."""
        for half in (ladders[: len(ladders) // 2], ladders[len(ladders) // 2 :]) if len(ladders) > 1 else ():
            trial = list(failing)
            for ladder in half:
                trial[ladder] = self._tops[ladder]
            if (yield self._demanding(trial)):
                yield from self._release(failing, half)
            else:
                failing[:] = trial

    def _raise_each(self, failing: list[int]) -> Inquiry:
        for ladder in list(self._below_top(failing)):
            enough = self._tops[ladder]
            while failing[ladder] + 1 < enough:
                trial = list(failing)
                trial[ladder] = (failing[ladder] + enough) // 2
                if (yield self._demanding(trial)):
                    enough = trial[ladder]
                else:
                    failing[:] = trial

    def _demanding(self, rungs: Sequence[int]) -> Problem:
        goal, problem, steps = self._goal, self._goal.problem, len(self._authorised)
        if rules := [rule for rule, rung in zip(self._rules, rungs[steps:], strict=True) if rung == 0]:
            problem = with_rules(problem, [*problem.constraints, *rules])
        most = np.array([self._costs[step][rungs[step]] for step in range(steps)], goal.costs.dtype)
        return with_bitsets(problem, pack(self._authorised & (goal.costs <= most[:, None])))
