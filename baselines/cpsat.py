"""Models for OR-Tools CP-SAT. `nodes` counts its branches."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from ortools.sat.python import cp_model

import wsp

from . import driver
from .engine import Engine, Listener, Report
from .formula import Batch, Formula, Terms
from .instance import Instance


class _Pairwise(Formula):
    """An integer a step. Booleans exist only where a rule needs them."""

    states_cliques: ClassVar[bool] = False

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._does: list[dict[int, int]] = [{} for _ in instance.domains]
        self.different: Iterable[Sequence[int]] = ()

    def has_all_assignments(self) -> bool:
        return False

    def add_steps(self) -> None:
        """The engine makes the integers."""

    def add_separations(self) -> None:
        self.different = self.instance.clique_cover if self.states_cliques else self.instance.separated.edges

    def does(self, step: int, user: int) -> int:
        if user not in self._does[step]:
            self._does[step][user] = self.new_literal()
            self.define_among(self._does[step][user], step, [user])
        return self._does[step][user]

    def row(self, step: int) -> dict[int, int]:
        self.check_limits()
        return {user: self.does(step, user) for user in self.instance.domains[step]}

    def define_among(self, among: int, step: int, users: list[int]) -> None:
        self._add(self.batch.memberships, [among, step, *users])

    def define_same(self, same: int, first: int, second: int) -> None:
        self.batch.equalities.add([same, first, second])


class _AllDifferent(_Pairwise):
    states_cliques = True


class _Listening(cp_model.CpSolverSolutionCallback):
    def __init__(self, engine: "_CpSat", tell: Listener) -> None:
        super().__init__()
        self._engine, self._tell = engine, tell

    def on_solution_callback(self) -> None:
        self._tell(Report(self._engine.users(self.response_proto.solution)))


class _CpSat(Engine):
    def __init__(self, formula: Formula) -> None:
        super().__init__(formula)
        self._model: Any = cp_model.CpModel()
        self._solver: Any = cp_model.CpSolver()
        self._integers: list[Any] = []
        self._booleans: list[Any] = [None]
        if isinstance(formula, _Pairwise):
            for domain in formula.instance.domains:
                self._integers.append(self._model.new_int_var_from_domain(cp_model.Domain.from_values(domain), ""))
            for steps in formula.different:
                if len(steps) == 2:
                    self._model.add(self._integers[steps[0]] != self._integers[steps[1]])
                else:
                    self._model.add_all_different([self._integers[step] for step in steps])

    def load(self, batch: Batch) -> int:
        model = self._model
        self._booleans += [model.new_bool_var("") for _ in range(len(self._booleans), batch.variables + 1)]
        for literal, step, *users in batch.memberships:
            inside = cp_model.Domain.from_values(users)
            for domain, condition in zip((inside, inside.complement()), self._of([literal, -literal]), strict=True):
                model.add_linear_expression_in_domain(self._integers[step], domain).only_enforce_if(condition)
        for literal, first, second in batch.equalities:
            model.add(self._integers[first] == self._integers[second]).only_enforce_if(self._of([literal]))
            model.add(self._integers[first] != self._integers[second]).only_enforce_if(self._of([-literal]))
        for literals in batch.choices:
            model.add_exactly_one(self._of(literals))
        for literals in batch.clauses:
            model.add_bool_or(self._of(literals))
        for limit, *literals in batch.counts:
            if limit == 1:
                model.add_at_most_one(self._of(literals))
            else:
                model.add(cp_model.LinearExpr.sum(self._of(literals)) <= limit)
        for limit, terms in batch.sums:
            model.add(self._sum(terms) <= limit)
        if batch.objective is not None:
            model.minimize(self._sum(batch.objective))
        return batch.variables

    def _of(self, literals: Iterable[int]) -> list[Any]:
        return [self._booleans[literal] if literal > 0 else ~self._booleans[-literal] for literal in literals]

    def _sum(self, terms: Terms) -> Any:
        return cp_model.LinearExpr.weighted_sum(self._of(terms), list(terms.values()))

    def users(self, solution: Any) -> list[int]:
        if self._integers:
            return [solution[step] for step in range(len(self._integers))]
        return self.formula.users(variable for variable in self.formula.assignments if solution[variable - 1])

    def stop(self) -> None:
        self._solver.stop_search()

    def search(self, tell: Listener) -> Report:
        run, optimising = self.run, self._model.has_objective()
        solver = self._solver
        solver.parameters.num_workers = run.threads
        solver.parameters.random_seed = run.seed % 2**31
        solver.parameters.catch_sigint_signal = False
        solver.parameters.max_time_in_seconds = run.seconds_left()
        if optimising:
            solver.best_bound_callback = lambda bound: tell(Report(bound=math.ceil(bound - 1e-6)))
        status = solver.solve(self._model, _Listening(self, tell) if optimising else None)
        if status == cp_model.MODEL_INVALID or (status == cp_model.UNKNOWN and run.time_limit is None):
            raise RuntimeError(f"CP-SAT gave {solver.status_name(status)}: {solver.solution_info()}")
        found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        return Report(
            self.users(solver.response_proto.solution) if found else None,
            bound=round(solver.objective_value) if optimising and status == cp_model.OPTIMAL else 0,
            finished=status in (cp_model.OPTIMAL, cp_model.INFEASIBLE) or (found and not optimising),
            seconds=solver.wall_time,
            counters={"nodes": solver.num_branches, "conflicts": solver.num_conflicts},
        )


def solve_pairwise(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return driver.solve(problem, run, _Pairwise, _CpSat)


def solve_alldiff(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return driver.solve(problem, run, _AllDifferent, _CpSat)


def solve_pattern(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return driver.solve(problem, run, Formula, _CpSat)


def warm_up() -> None:
    solve_alldiff(*driver.trial("cpsat"))
