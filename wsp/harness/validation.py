"""Cross-validation: do the answers in a table contradict each other, a checker or a published solution?"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from wsp.model.checker import violations
from wsp.model.errors import InputError
from wsp.model.objectives import Objective, hard_part
from wsp.model.problem import Problem
from wsp.model.result import DECIDED, Status

Record: TypeAlias = Mapping[str, Any]
_READ = {
    *("instance", "solver", "status", "message", "plan", "plan_valid", "expected", "cost", "bound"),
    *("certificate", "certifier", "certificate_message"),
}


@dataclass(frozen=True, repr=False)
class Disagreement:
    """`kind` is "invalid-plan", "invalid-certificate", "verdict", "bound" or "published".

    `wrong` names the solvers that are proved wrong.
    """

    instance: str
    kind: str
    solvers: tuple[str, ...]
    wrong: tuple[str, ...]
    message: str

    def __str__(self) -> str:
        return f"{self.instance}: {self.message}"

    def __repr__(self) -> str:
        return f"<Disagreement ({self.kind}) on {self}>"


def cross_validate(table: Any, problems: Mapping[str, Problem] | None = None) -> list[Disagreement]:
    """The disagreements in a table from `compare`. The list is empty when all agree.

    Plans and their costs are checked again against `problems`, which a table from `compare` brings with it.
    """
    if not {"instance", "solver", "status"} <= set(getattr(table, "columns", ())):
        raise InputError("expected a DataFrame with the columns instance, solver and status")
    problems = table.attrs.get("problems", {}) if problems is None else problems
    objectives = table.attrs.get("objectives", {})
    return [
        found
        for name, rows in by_instance(_records(table)).items()
        for found in disagreements(name, rows, problems.get(name), objectives.get(name, ()))
    ]


def unsat_assurance(rows: Sequence[Record]) -> str:
    """What stands behind the unsat answers on one instance. A solver under other options is no second opinion."""
    if any(row["status"] == Status.SAT or row.get("certificate") == "sat" for row in rows):
        return "refuted"
    if any(row.get("certificate") == "valid" for row in rows):
        return "certified"
    return "confirmed" if len(_saying_unsat(rows)) > 1 else "neither"


def unsat_assurances(table: Any) -> Counter[str]:
    """The instances that were answered unsat, counted by their assurance."""
    return Counter(unsat_assurance(rows) for rows in by_instance(_records(table)).values() if _saying_unsat(rows))


def unsat_confirmations(table: Any) -> tuple[int, int]:
    """How many instances were answered unsat, and on how many a second solver agreed and none objected."""
    answered = [rows for rows in by_instance(_records(table)).values() if _saying_unsat(rows)]
    return len(answered), sum(len(_saying_unsat(rows)) > 1 and unsat_assurance(rows) != "refuted" for rows in answered)


def disagreements(
    name: str, rows: Sequence[Record], problem: Problem | None, objectives: Sequence[Objective] = ()
) -> Iterator[Disagreement]:
    problem = problem and hard_part(problem, objectives)
    sound, proved = [], False
    for row in rows:
        checked, fault = _check_plan(row, problem, objectives)
        if fault:
            yield Disagreement(name, "invalid-plan", (row["solver"],), (row["solver"],), f"{row['solver']}: {fault}")
        else:
            sound.append(row)
            proved |= checked
    sat, unsat = ([row["solver"] for row in sound if row["status"] == status] for status in (Status.SAT, Status.UNSAT))
    certificates = {(row.get("certificate"), row.get("certifier")): row for row in rows}
    for (outcome, solver), row in certificates.items():
        if outcome == "invalid":
            message = f"the certificate of {solver} is invalid: {row.get('certificate_message')}"
            yield Disagreement(name, "invalid-certificate", (str(solver),), (str(solver),), message)
        elif outcome == "sat" and not proved:
            sat, proved = [*sat, str(solver)], True
    certified = any(outcome == "valid" for outcome, _ in certificates)
    expected = next((row["expected"] for row in rows if row.get("expected") in DECIDED), None)
    yield from _split_verdicts(name, sat, unsat, proved, certified)
    if problem is None or not any(each.kind == "penalties" for each in objectives):
        yield from _against_published(name, expected, sat, unsat, proved, certified)
    yield from _bounds_past_plans(name, sound)


def by_instance(rows: Iterable[Record]) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row["instance"]].append(row)
    return groups


def _split_verdicts(
    name: str, sat: list[str], unsat: list[str], proved: bool, certified: bool
) -> Iterator[Disagreement]:
    if not (sat and unsat):
        return
    if proved and certified:
        wrong, reason = [], "a plan and a certificate both passed, so a rule is inconsistent or a checker is wrong"
    elif proved:
        wrong, reason = unsat, f"the plan passed the checker, so {_are_wrong(unsat)}"
    elif certified:
        wrong, reason = sat, f"the certificate passed the checker, so {_are_wrong(sat)}"
    else:
        wrong, reason = [], "no plan was checked"
    message = f"{_names(sat)} said sat and {_names(unsat)} said unsat; {reason}"
    yield Disagreement(name, "verdict", (*sat, *unsat), tuple(wrong), message)


def _against_published(
    name: str, expected: str | None, sat: list[str], unsat: list[str], proved: bool, certified: bool
) -> Iterator[Disagreement]:
    if expected == Status.SAT and unsat:
        reason = "; the certificate passed the checker, so the published solution is wrong" * (certified and not proved)
        message = f"{_names(unsat)} said unsat, but the published solution says sat{reason}"
        yield Disagreement(name, "published", tuple(unsat), tuple(unsat) if proved else (), message)
    if expected == Status.UNSAT and sat:
        reason = "; the plan passed the checker, so the published solution is wrong" if proved else ""
        message = f"{_names(sat)} said sat, but the published solution says unsat{reason}"
        yield Disagreement(name, "published", tuple(sat), tuple(sat) if certified and not proved else (), message)


def _bounds_past_plans(name: str, rows: Sequence[Record]) -> Iterator[Disagreement]:
    costed = [row for row in rows if row["status"] == Status.SAT and _amounts(row.get("cost"))]
    if not costed:
        return
    best = min(costed, key=lambda row: _amounts(row["cost"]))
    for row in rows:
        if _amounts(row.get("bound")) > _amounts(best["cost"]):
            claim = f"{row['solver']} said that no plan costs less than {row['bound']}"
            message = f"{claim}, but {best['solver']} found one that costs {best['cost']}, so {row['solver']} is wrong"
            yield Disagreement(name, "bound", (best["solver"], row["solver"]), (row["solver"],), message)


def _amounts(cost: Any) -> tuple[Any, ...]:
    """A cost or a bound as a tuple, which is empty for none. pandas may have made NaN of None."""
    return tuple(cost) if isinstance(cost, list | tuple) else () if cost is None or cost != cost else (cost,)


def _check_plan(row: Record, problem: Problem | None, objectives: Sequence[Objective]) -> tuple[bool, str]:
    """Whether the row has a plan that has been checked, and what is wrong with it."""
    valid = row.get("plan_valid")
    if valid in (False,):  # NumPy's False too, but not a missing value
        return True, str(row.get("message") or "invalid plan")
    if row["status"] != Status.SAT or problem is None or "plan" not in row:
        return row["status"] == Status.SAT and valid in (True,), ""
    if not isinstance(row["plan"], Mapping):
        return True, "invalid plan: the solver said sat and gave none"
    if faults := violations(problem, row["plan"]):
        return True, f"invalid plan: {faults[0]}"
    costs = tuple(each.cost(row["plan"]) for each in objectives)
    if costs and "cost" in row and costs != _amounts(row["cost"]):
        return True, f"the plan costs {costs if len(costs) > 1 else costs[0]}, not {row['cost']}"
    return True, ""


def _saying_unsat(rows: Sequence[Record]) -> set[str]:
    return {row["solver"].partition(":")[0] for row in rows if row["status"] == Status.UNSAT}


def _records(table: Any) -> list[Record]:
    columns = [name for name in table.columns if name in _READ]
    return [
        dict(zip(columns, values, strict=True))
        for values in zip(*(table[name].tolist() for name in columns), strict=True)
    ]


def _names(solvers: Iterable[str]) -> str:
    return ", ".join(solvers)


def _are_wrong(solvers: Sequence[str]) -> str:
    return f"{_names(solvers)} {'is' if len(solvers) == 1 else 'are'} wrong"
