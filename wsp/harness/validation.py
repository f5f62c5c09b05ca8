"""Cross-validation: do the answers in a table contradict each other, the checker or a published solution?"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wsp.model.checker import violations
from wsp.model.errors import InputError
from wsp.model.problem import Problem
from wsp.model.result import DECIDED, Status


@dataclass(frozen=True)
class Disagreement:
    """`kind` is "invalid-plan", "verdict" or "published". `wrong` names the solvers that are proved wrong."""

    instance: str
    kind: str
    solvers: tuple[str, ...]
    wrong: tuple[str, ...]
    message: str

    def __str__(self) -> str:
        return f"{self.instance}: {self.message}"


def cross_validate(table: Any, problems: Mapping[str, Problem] | None = None) -> list[Disagreement]:
    """The disagreements in a table from `compare`. The list is empty when all agree.

    Plans are checked again against `problems`, which a table from `compare` brings with it.
    """
    if not {"instance", "solver", "status"} <= set(getattr(table, "columns", ())):
        raise InputError("expected a DataFrame with the columns instance, solver and status")
    problems = table.attrs.get("problems", {}) if problems is None else problems
    return [
        found
        for name, rows in _by_instance(table.to_dict("records")).items()
        for found in disagreements(name, rows, problems.get(name))
    ]


def unsat_confirmations(table: Any) -> tuple[int, int]:
    """How many instances were answered unsat, and on how many a second solver agreed and none objected.

    An unsat answer has no certificate, so a second opinion is its only check. A solver under other
    options is no second opinion.
    """
    answered = confirmed = 0
    for rows in _by_instance(table.to_dict("records")).values():
        saying = {row["solver"].partition(":")[0] for row in rows if row["status"] == Status.UNSAT}
        answered += bool(saying)
        confirmed += len(saying) > 1 and all(row["status"] != Status.SAT for row in rows)
    return answered, confirmed


def disagreements(name: str, rows: Sequence[Mapping[str, Any]], problem: Problem | None) -> Iterator[Disagreement]:
    sat, unsat, proved = [], [], False
    for row in rows:
        checked, fault = _check_plan(row, problem)
        if fault:
            yield Disagreement(name, "invalid-plan", (row["solver"],), (row["solver"],), f"{row['solver']}: {fault}")
        elif row["status"] == Status.SAT:
            sat.append(row["solver"])
            proved |= checked
        elif row["status"] == Status.UNSAT:
            unsat.append(row["solver"])
    if sat and unsat:
        proof = f"the plan passed the checker, so {_names(unsat)} is wrong" if proved else "no plan was checked"
        message = f"{_names(sat)} said sat and {_names(unsat)} said unsat; {proof}"
        yield Disagreement(name, "verdict", (*sat, *unsat), tuple(unsat) if proved else (), message)
    expected = next((row["expected"] for row in rows if row.get("expected") in DECIDED), None)
    if expected == Status.SAT and unsat:
        message = f"{_names(unsat)} said unsat, but the published solution says sat"
        yield Disagreement(name, "published", tuple(unsat), tuple(unsat) if proved else (), message)
    if expected == Status.UNSAT and sat:
        proof = "; the plan passed the checker, so the published solution is wrong" if proved else ""
        message = f"{_names(sat)} said sat, but the published solution says unsat{proof}"
        yield Disagreement(name, "published", tuple(sat), (), message)


def _check_plan(row: Mapping[str, Any], problem: Problem | None) -> tuple[bool, str]:
    """Whether the row's plan has been checked, and what is wrong with it."""
    valid = row.get("plan_valid")
    if valid in (False,):  # NumPy's False too, but not a missing value
        return True, str(row.get("message") or "invalid plan")
    if row["status"] != Status.SAT or problem is None or "plan" not in row:
        return valid in (True,), ""
    if not isinstance(row["plan"], Mapping):
        return True, "invalid plan: the solver said sat and gave none"
    faults = violations(problem, row["plan"])
    return True, f"invalid plan: {faults[0]}" if faults else ""


def _by_instance(rows: Iterable[Mapping[str, Any]]) -> dict[str, list[Mapping[str, Any]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row["instance"]].append(row)
    return groups


def _names(solvers: Iterable[str]) -> str:
    return ", ".join(solvers)
