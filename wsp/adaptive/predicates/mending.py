"""A local search that asks the rules themselves, in the hope of sparing the calls that their tables would take.

Banning what a plan got wrong hardly moves the next plan where a function has millions of other refusals.
This search gives one step of a broken rule another user at a time, and a rule that stays broken grows heavier.
"""

from collections import defaultdict
from random import Random

import numpy as np

from wsp.kernels.bindings import merge_steps
from wsp.model.encoding import Array, Encoding, unpack
from wsp.model.names import Step, User
from wsp.model.problem import Problem
from wsp.model.run import Run

_MOST_TRIED = 16  # users for one move
_STEPS_PER_CALL = 4  # a rule that reads so many more takes about as long as another call
_CALLS_PER_MOVE = 30  # what the rest of a move costs
_INCREASE = 0.05
_LEAST_CALLS = 10  # for each rule; fewer would not repay the set-up


def mended(problem: Problem, encoding: Encoding, run: Run, plan: Array, calls: int) -> Array | None:
    """A plan that keeps every rule, if about so many calls lead to it from this one."""
    if not run.options["local_search"] or calls < _LEAST_CALLS * len(problem.constraints):
        return None
    return _Mending(problem, encoding, run, calls).search(plan)


class _Mending:
    """Steps that are bound together move as one block."""

    def __init__(self, problem: Problem, encoding: Encoding, run: Run, calls: int) -> None:
        self._problem, self._run, self._random = problem, run, Random(run.seed + calls)
        self._authorised, blocks = merge_steps(encoding.authorised, encoding.bindings)
        block_of = dict(zip(problem.steps, blocks.tolist(), strict=True))
        self._steps: dict[int, list[Step]] = defaultdict(list)
        for step, block in block_of.items():
            self._steps[block].append(step)
        scopes = [problem.steps if rule.spans_all_steps else rule.steps for rule in problem.constraints]
        self._costs = [1 + len(scope) // _STEPS_PER_CALL for scope in scopes]
        self._blocks = [sorted({block_of[step] for step in scope}) for scope in scopes]
        self._rules: dict[int, list[int]] = defaultdict(list)  # by block, the cheapest first
        for rule in sorted(range(len(scopes)), key=self._costs.__getitem__):
            for block in self._blocks[rule]:
                self._rules[block].append(rule)
        self._weights, self._calls = [1.0] * len(scopes), calls

    def search(self, plan: Array) -> Array | None:
        problem = self._problem
        named = dict(zip(problem.steps, map(problem.users.__getitem__, plan.tolist()), strict=True))
        broken = {position for position, rule in enumerate(problem.constraints) if not rule.holds(named)}
        while broken and self._calls > 0:
            self._run.check_limits()
            rule = self._random.choice(sorted(broken))
            self._move(named, self._random.choice(self._blocks[rule]), broken)
            self._weights[rule] += _INCREASE
            self._calls -= _CALLS_PER_MOVE + len(broken) // _STEPS_PER_CALL
        if broken:
            return None
        number_of = {user: number for number, user in enumerate(problem.users)}
        return np.array([number_of[user] for user in named.values()], np.int64)

    def _move(self, plan: dict[Step, User], block: int, broken: set[int]) -> None:
        """To the best of some users. Another one that is only as good still leads somewhere new."""
        steps, rules, users = self._steps[block], self._rules[block], self._problem.users
        best, best_faults = plan[steps[0]], [rule for rule in rules if rule in broken]
        least = sum(map(self._weights.__getitem__, best_faults))
        numbers = np.flatnonzero(unpack(self._authorised[block], len(users))).tolist()
        tried = [users[number] for number in self._random.sample(numbers, min(len(numbers), _MOST_TRIED))]
        for user in [user for user in tried if user != best]:
            plan.update(dict.fromkeys(steps, user))
            faults, weight = [], 0.0
            for rule in rules:
                self._calls -= self._costs[rule]
                if not self._problem.constraints[rule].holds(plan):
                    faults.append(rule)
                    if (weight := weight + self._weights[rule]) > least:
                        break
            else:
                best, best_faults, least = user, faults, weight
                if not faults:
                    break
        plan.update(dict.fromkeys(steps, best))
        broken.difference_update(rules)
        broken.update(best_faults)
