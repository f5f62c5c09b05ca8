"""Four models for OR-Tools CP-SAT. `nodes` counts its branches."""

import math
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from ortools.sat.python import cp_model

import wsp

from .formula import Formula
from .instance import Instance


class _Model(Formula):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.model: Any = cp_model.CpModel()
        self._booleans: list[Any] = [None]

    def new_literal(self) -> int:
        self._booleans.append(self.model.new_bool_var(""))
        return len(self._booleans) - 1

    def boolean(self, literal: int) -> Any:
        return self._booleans[literal] if literal > 0 else ~self._booleans[-literal]

    def clause(self, literals: Sequence[int]) -> None:
        self.model.add_bool_or([self.boolean(literal) for literal in literals])

    def at_most(self, limit: int, literals: Sequence[int]) -> None:
        self.model.add(sum(self.boolean(literal) for literal in literals) <= limit)

    def user_of(self, step: int, solver: Any) -> int:
        domain = self.instance.domains[step]
        return next(user for user in domain if solver.boolean_value(self.boolean(self.does(step, user))))


class _IntegerModel(_Model):
    def __init__(self, instance: Instance, all_different: bool, precedence: bool) -> None:
        super().__init__(instance)
        self._does: dict[tuple[int, int], int] = {}
        self.users = []
        for domain in instance.domains:
            instance.run.check_limits()
            self.users.append(self.model.new_int_var_from_domain(cp_model.Domain.from_values(domain), ""))
        for steps in instance.clique_cover() if all_different else instance.separated.edges:
            instance.run.check_limits()
            if len(steps) == 2:
                self.model.add(self.users[steps[0]] != self.users[steps[1]])
            else:
                self.model.add_all_different([self.users[step] for step in steps])
        for first, second in instance.bindings:
            self.model.add(self.users[first] == self.users[second])
        self.add_counting_rules()
        self.add_transitivity()
        self.add_team_rules()
        if precedence:
            self.add_value_precedence()

    def does(self, step: int, user: int) -> int:
        if (step, user) not in self._does:
            self._does[step, user] = self.new_literal()
            self._reify(self._does[step, user], self.users[step], user)
        return self._does[step, user]

    def define_same(self, same: int, first: int, second: int) -> None:
        self._reify(same, self.users[first], self.users[second])

    def user_of(self, step: int, solver: Any) -> int:
        return int(solver.value(self.users[step]))

    def _reify(self, literal: int, left: Any, right: Any) -> None:
        self.model.add(left == right).only_enforce_if(self.boolean(literal))
        self.model.add(left != right).only_enforce_if(self.boolean(-literal))


class _PatternModel(_Model):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._does: list[dict[int, int]] = []
        for domain in instance.domains:
            instance.run.check_limits()
            self._does.append({user: self.new_literal() for user in domain})
            self.model.add_exactly_one(self.boolean(literal) for literal in self._does[-1].values())
        for clique in instance.clique_cover():
            instance.run.check_limits()
            rivals = defaultdict(list)
            for step in clique:
                for user, literal in self._does[step].items():
                    rivals[user].append(self.boolean(literal))
            for booleans in rivals.values():
                if len(booleans) > 1:
                    self.model.add_at_most_one(booleans)
        self.add_bindings()
        self.add_counting_rules()
        self.add_transitivity()
        self.add_team_rules()

    def does(self, step: int, user: int) -> int:
        return self._does[step][user]


def solve_pairwise(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return _solve(problem, run, _IntegerModel, all_different=False, precedence=False)


def solve_alldiff(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return _solve(problem, run, _IntegerModel, all_different=True, precedence=False)


def solve_symmetry(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return _solve(problem, run, _IntegerModel, all_different=True, precedence=True)


def solve_pattern(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return _solve(problem, run, _PatternModel)


def warm_up() -> None:
    solve_alldiff(wsp.Problem({"a": [1, 2], "b": [1, 2]}, [wsp.Separation("a", "b")]), wsp.Run())


def _solve(problem: wsp.Problem, run: wsp.Run, kind: type[_Model], **choices: bool) -> wsp.Result:
    instance = Instance(problem, run)
    if instance.contradictory:
        return wsp.Result(wsp.Status.UNSAT)
    model = kind(instance, **choices)
    solver: Any = cp_model.CpSolver()
    solver.parameters.num_workers = run.threads
    solver.parameters.random_seed = run.seed % 2**31
    solver.parameters.catch_sigint_signal = False
    if math.isfinite(run.seconds_left()):
        solver.parameters.max_time_in_seconds = run.seconds_left()
    run.start_search()
    status = _search(solver, model.model, run)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return instance.answer(model.user_of(step, solver) for step in range(len(problem.steps)))
    if status == cp_model.INFEASIBLE:
        return wsp.Result(wsp.Status.UNSAT)
    if status == cp_model.UNKNOWN and run.time_limit is not None:
        return wsp.Result(wsp.Status.TIMEOUT)
    return wsp.Result(wsp.Status.ERROR, message=f"CP-SAT gave {solver.status_name(status)}: {solver.solution_info()}")


def _search(solver: Any, model: Any, run: wsp.Run) -> Any:
    """Search on another thread, so that this one can see Ctrl-C and the memory limit."""
    with ThreadPoolExecutor(1) as pool:
        search = pool.submit(solver.solve, model)
        try:
            while not wait([search], timeout=0.05).done:
                run.check_limits()
        finally:
            while not search.done():
                solver.stop_search()
                wait([search], timeout=0.01)
            if search.exception() is None:
                run.stats.update(
                    nodes=solver.num_branches, conflicts=solver.num_conflicts, search_seconds=solver.wall_time
                )
    return search.result()
