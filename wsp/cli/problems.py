"""Commands that work on one problem."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import wsp
from wsp.cli import shared
from wsp.cli.shared import BAD_INPUT, FAILED, UNDECIDED, show, show_table, tell
from wsp.formats import format_for, render
from wsp.formats.solution import Names, read_solution, render_plan
from wsp.model.errors import InputError, quote
from wsp.model.names import numbered_names
from wsp.model.problem import Plan
from wsp.model.result import Status
from wsp.model.rules import KINDS
from wsp.solving.registry import DEFAULT_SOLVER, install_command

_EXIT_CODES = {Status.ERROR: FAILED, Status.UNSUPPORTED: BAD_INPUT, Status.TIMEOUT: UNDECIDED, Status.MEMOUT: UNDECIDED}
Fixed = Annotated[list[str] | None, Option("--fix", metavar="STEP=USER", help="Give a step its user in advance.")]


def solve(
    file: shared.File,
    solver: shared.SolverName = DEFAULT_SOLVER,
    time_limit: shared.TimeLimit = None,
    memory_limit: shared.MemoryLimit = None,
    threads: shared.Threads = 1,
    seed: shared.Seed = 0,
    fix: Fixed = None,
    plans: Annotated[int | None, Option(min=1, help="Print the first N plans.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, with times and counters.")] = False,
    users: shared.Users = None,
    rules: shared.Rules = None,
    encoding: shared.Encoding = None,
    delimiter: shared.Delimiter = None,
    plugin: shared.Plugins = None,
) -> None:
    """Print a plan, or unsat."""
    shared.load_plugins(plugin)
    problem = wsp.read(file, users=users, rules=rules, encoding=encoding, delimiter=delimiter)
    settings: dict[str, Any] = {
        "time_limit": time_limit,
        "memory_limit": memory_limit,
        "threads": threads,
        "seed": seed,
    }
    settings["fixed"] = _parse_fixed(fix or [], problem)
    if plans is not None:
        _print_plans(wsp.plans(problem, solver, **settings), plans, as_json)
        return
    result = wsp.solve(problem, solver, **settings)
    if as_json:
        plan = None if result.plan is None else _json_plan(result.plan)
        fields = {"status": result.status, "plan": plan, "solver": solver, "message": result.message}
        print(json.dumps({**fields, "stats": dict(result.stats)}, default=str))
    elif result.status not in _EXIT_CODES:
        print("unsat" if result.plan is None else render_plan(result.plan))
    if result.status in _EXIT_CODES:
        tell(f"wsp: {file}: {result.status}: {result.message or 'undecided within the limit'}")
        raise Exit(_EXIT_CODES[result.status])


def _print_plans(plans: Any, wanted: int, as_json: bool) -> None:
    found: list[Any] = []
    exhausted = False
    try:
        for plan in plans:
            if not as_json:
                print("\n" * bool(found) + render_plan(plan), flush=True)
            found.append(_json_plan(plan) if as_json else None)
            if len(found) == wanted:
                break
        else:
            exhausted = True
    finally:
        if as_json and (found or exhausted):
            print(json.dumps({"status": "sat" if found else "unsat", "plans": found, "exhausted": exhausted}))
    if not found and not as_json:
        print("unsat")
    elif found and exhausted:
        tell("This plan is the only one." if len(found) == 1 else f"These {len(found)} plans are all there are.")


def _json_plan(plan: Plan) -> dict[str, Any]:
    return {str(step): user if isinstance(user, str | int) else str(user) for step, user in plan.items()}


def _parse_fixed(assignments: Sequence[str], problem: wsp.Problem) -> Plan:
    fixed: Plan = {}
    if not assignments:
        return fixed
    steps, users = Names("step", problem.steps), Names("user", problem.users)
    for assignment in assignments:
        step, equals, user = assignment.rpartition("=")
        if not equals:
            raise InputError(f"--fix takes STEP=USER, not {quote(assignment)}")
        chosen = users.find(user.strip())
        if fixed.setdefault(steps.find(step.strip()), chosen) != chosen:
            raise InputError(f"--fix gives {quote(step)} two users")
    return fixed


def verify(
    file: shared.File,
    solution: Annotated[Path, Argument(help="What 'wsp solve' prints.", show_default=False)],
    time_limit: Annotated[float, Option(help="Seconds for checking a claim of unsat.")] = 60,
    users: shared.Users = None,
    rules: shared.Rules = None,
    encoding: shared.Encoding = None,
    delimiter: shared.Delimiter = None,
) -> None:
    """Check a solution, and name each broken rule. A claim of unsat is checked by solving."""
    problem = wsp.read(file, users=users, rules=rules, encoding=encoding, delimiter=delimiter)
    plan = read_solution(solution, problem, encoding)
    if plan is None:
        counterexample = next(wsp.plans(problem, time_limit=time_limit), None)
        if counterexample is not None:
            print(f"invalid: the solution says unsat, but this plan is valid\n{render_plan(counterexample)}")
            raise Exit(FAILED)
        print(f"valid: {DEFAULT_SOLVER} also finds no plan")
    elif faults := wsp.violations(problem, plan):
        show(["invalid", *map(str, faults)])
        raise Exit(FAILED)
    else:
        print("valid")


def explain(
    file: shared.File,
    out: Annotated[Path | None, Option(help="Also write the conflict as a problem file.")] = None,
    format: shared.Format = None,
    solver: shared.SolverName = DEFAULT_SOLVER,
    time_limit: shared.TimeLimit = None,
    threads: shared.Threads = 1,
    fix: Fixed = None,
    users: shared.Users = None,
    rules: shared.Rules = None,
    encoding: shared.Encoding = None,
    delimiter: shared.Delimiter = None,
) -> None:
    """Say why there is no plan: a minimal set of rules that cannot all hold."""
    problem = wsp.read(file, users=users, rules=rules, encoding=encoding, delimiter=delimiter)
    if out is not None:
        render(wsp.Problem({}), format or format_for(out))  # refuse a bad name before the long part
        if out.exists() and any(out.samefile(each) for each in (file, rules) if each):
            raise InputError("--out would replace the problem with its conflict", out)
    fixed = _parse_fixed(fix or [], problem)
    conflict = wsp.explain(problem, solver, fixed=fixed, time_limit=time_limit, threads=threads)
    if conflict is None:
        print("sat: the problem has a plan, so there is no conflict")
        return
    show(str(conflict).split("\n"))
    if out is not None:
        _write(conflict.problem, out, format)


def convert(
    file: shared.File,
    out: Annotated[Path, Argument(help="The file to write.", show_default=False)],
    format: shared.Format = None,
    users: shared.Users = None,
    rules: shared.Rules = None,
    encoding: shared.Encoding = None,
    delimiter: shared.Delimiter = None,
) -> None:
    """Write a problem in another format."""
    _write(wsp.read(file, users=users, rules=rules, encoding=encoding, delimiter=delimiter), out, format)


def _write(problem: wsp.Problem, out: Path, format: str | None) -> None:
    wsp.write(problem, out, format=format)
    numbered = all(
        set(names) == set(numbered_names(prefix, len(names)))
        for names, prefix in ((problem.steps, "s"), (problem.users, "u"))
    )
    if not numbered and (format or format_for(out)) not in ("json", "csv"):
        tell(f"{out} numbers the steps and users from 1, in order. JSON and CSV keep their names.")


def generate(
    family: Annotated[str, Argument(help="paper, symmetric, lists or counting.")] = "paper",
    parameters: Annotated[
        list[str] | None, Argument(metavar="[NAME=VALUE]...", help="Such as steps=20 or ratio=10,35.")
    ] = None,
    seed: shared.Seed = 0,
    out: Annotated[Path | None, Option(help="The file to write; by default, standard output.")] = None,
    format: shared.Format = None,
) -> None:
    """Write a seeded random problem."""
    if "=" in family:
        family, parameters = "paper", [family, *(parameters or [])]
    given = {}
    for parameter in parameters or ():
        name, _, text = parameter.partition("=")
        try:
            values = [float(part) if "." in part else int(part) for part in text.strip("[]").split(",")]
        except ValueError:
            raise InputError(f"expected NAME=NUMBER or NAME=LOW,HIGH, not {quote(parameter)}") from None
        if name in ("seed", "family"):
            raise InputError("the family comes first, and the seed is given as --seed N")
        given[name.replace("-", "_")] = values if len(values) > 1 else values[0]
    problem = wsp.generate(family, seed=seed, **given)
    if out is None:
        sys.stdout.write(render(problem, format or "course"))
    else:
        _write(problem, out, format)


def solvers(plugin: shared.Plugins = None) -> None:
    """List the solvers, the rules that each supports, and whether it is installed."""
    shared.load_plugins(plugin)
    rows = []
    for name in wsp.solvers():
        try:
            solver = wsp.get_solver(name)
        except InputError as error:
            rows.append([name, "no", "", str(error)])
            continue
        lacking = ", ".join(kind.kind for kind in KINDS if kind not in solver.supports)
        about = solver.description if solver.installed else f"run: {install_command(solver)}"
        rows.append([name, "yes" if solver.installed else "no", f"not {lacking}" if lacking else "all", about])
    show_table(["Solver", "Installed", "Rules", "Description"], rows, text_columns=4)
