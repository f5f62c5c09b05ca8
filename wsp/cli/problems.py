"""Commands that work on one problem."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import wsp
from wsp.cli import shared
from wsp.cli.convert import write_problem
from wsp.cli.shared import EXIT_CODES, FAILED, json_plan, parse_fixed, show, show_table, tell
from wsp.cli.source import Source, reads_problem
from wsp.formats import render
from wsp.formats.solution import read_solution, render_plan
from wsp.model.errors import InputError, quote
from wsp.model.rules import KINDS
from wsp.solving.registry import DEFAULT_SOLVER, install_command


@reads_problem
def solve(
    source: Source,
    solver: shared.SolverName = DEFAULT_SOLVER,
    time_limit: shared.TimeLimit = None,
    memory_limit: shared.MemoryLimit = None,
    threads: shared.Threads = 1,
    seed: shared.Seed = 0,
    fix: shared.Fixed = None,
    plans: Annotated[int | None, Option(min=1, help="Print the first N plans.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, with times and counters.")] = False,
    plugin: shared.Plugins = None,
) -> None:
    """Print a plan, or unsat."""
    shared.load_plugins(plugin)
    problem = source.read().problem
    settings: dict[str, Any] = {
        "time_limit": time_limit,
        "memory_limit": memory_limit,
        "threads": threads,
        "seed": seed,
    }
    settings["fixed"] = parse_fixed(fix, problem)
    if plans is not None:
        _print_plans(wsp.plans(problem, solver, **settings), plans, as_json)
        return
    result = wsp.solve(problem, solver, **settings)
    if as_json:
        plan = None if result.plan is None else json_plan(result.plan)
        fields = {"status": result.status, "plan": plan, "solver": solver, "message": result.message}
        print(json.dumps({**fields, "stats": dict(result.stats)}, default=str))
    elif result.status not in EXIT_CODES:
        print("unsat" if result.plan is None else render_plan(result.plan))
    if result.status in EXIT_CODES:
        tell(f"wsp: {source.file}: {result.status}: {result.message or 'undecided within the limit'}")
        raise Exit(EXIT_CODES[result.status])


def _print_plans(plans: Any, wanted: int, as_json: bool) -> None:
    found: list[Any] = []
    exhausted = False
    try:
        for plan in plans:
            if not as_json:
                print("\n" * bool(found) + render_plan(plan), flush=True)
            found.append(json_plan(plan) if as_json else None)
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


@reads_problem
def verify(
    source: Source,
    solution: Annotated[Path, Argument(help="What 'wsp solve' prints.", show_default=False)],
    time_limit: Annotated[float, Option(help="Seconds for checking a claim of unsat.")] = 60,
) -> None:
    """Check a solution, and name each broken rule. A claim of unsat is checked by solving."""
    problem = source.read().problem
    plan = read_solution(solution, problem, source.options.encoding)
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
        write_problem(problem, out, format)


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
