"""Commands that work on one problem."""

import json
import sys
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import wsp
from wsp.cli import shared
from wsp.cli.convert import write_problem
from wsp.cli.shared import EXIT_CODES, FAILED, UNDECIDED, json_plan, parse_fixed, show_table, tell
from wsp.cli.source import Source, reads_problem, sizes
from wsp.formats import render
from wsp.formats.reading import Reading
from wsp.formats.solution import label, render_plan
from wsp.model.errors import InputError, quote
from wsp.model.names import counted
from wsp.model.rules import FIRST_KINDS, KINDS
from wsp.proofs import is_certificate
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
    out: Annotated[Path | None, Option(help="Also write the plan, as a table for .csv and .xlsx.")] = None,
    proof: Annotated[Path | None, Option(help="If there is no plan, write a certificate for 'wsp verify'.")] = None,
    plugin: shared.Plugins = None,
) -> None:
    """Print a plan, or unsat."""
    shared.load_plugins(plugin)
    _check_outputs(source, out, proof, plans, fix)
    reading = source.read()
    problem = reading.problem
    settings: dict[str, Any] = {
        "time_limit": time_limit,
        "memory_limit": memory_limit,
        "threads": threads,
        "seed": seed,
    }
    settings["fixed"] = parse_fixed(fix, problem)
    if plans is not None:
        if reading.fewest_users:
            tell("wsp: --plans lists every plan, whatever its number of users")
        _print_plans(wsp.plans(problem, solver, **settings), plans, as_json)
        return
    result = _answer(reading, solver, proof, settings)
    minimised = reading.fewest_users and result.plan is not None
    if as_json:
        plan = None if result.plan is None else json_plan(result.plan)
        fields = {"status": result.status, "plan": plan, "solver": solver, "message": result.message}
        best = {"cost": result.cost, "bound": result.bound, "optimal": result.optimal} if minimised else {}
        print(json.dumps({**fields, **best, "stats": dict(result.stats)}, default=str))
    elif result.status not in EXIT_CODES:
        print("unsat" if result.plan is None else render_plan(result.plan))
    if result.status in EXIT_CODES:
        tell(f"wsp: {source.file}: {result.status}: {result.message or 'undecided within the limit'}")
        raise Exit(EXIT_CODES[result.status])
    if out is not None:
        from wsp.formats.sheets.plans import write_plan

        write_plan(result.plan, out)
    if proof is not None and result.plan is not None:
        tell(f"wsp: there is a plan, so no certificate is written to {proof}")
    if minimised:
        users = counted(len(set((result.plan or {}).values())), "user")
        if not result.optimal:
            tell(f"wsp: the plan has {users}; at the limit it was only known that a plan needs {result.bound}")
            raise Exit(UNDECIDED)
        tell(f"wsp: the plan has {users}, the fewest possible")


def _check_outputs(source: Source, out: Path | None, proof: Path | None, plans: int | None, fix: object) -> None:
    """Refuse before the long part."""
    for flag, path in (("--out", out), ("--proof", proof)):
        source.protect(path, flag)
        if path is not None and plans is not None:
            raise InputError(f"{flag} holds one answer, so it does not go with --plans")
        if path is not None and (path.is_dir() or not path.resolve().parent.is_dir()):
            raise InputError("is a directory" if path.is_dir() else "no such file or directory", path)
    if proof is not None and fix:
        raise InputError("a certificate is about the file as it stands, so --proof does not go with --fix")
    if out is not None:
        from wsp.formats.sheets.plans import plan_file

        plan_file({}, out.suffix)
        if proof is not None and out.resolve() == proof.resolve():
            raise InputError("--out and --proof name the same file", out)


def _answer(reading: Reading, solver: str, proof: Path | None, settings: dict[str, Any]) -> wsp.Result:
    if proof is not None:
        result = wsp.solve(reading.problem, solver, proof=proof, **settings)
        if result.plan is None or not reading.fewest_users:
            return result
        if settings["time_limit"] is not None:
            settings = settings | {"time_limit": max(0.01, settings["time_limit"] - result.stats.get("seconds", 0))}
    if reading.fewest_users:
        return wsp.optimise(reading.problem, wsp.FewestUsers(), solver, **settings)
    return wsp.solve(reading.problem, solver, **settings)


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
def show(source: Source) -> None:
    """Print the steps, users and rules as they were understood, and all that was assumed or ignored."""
    reading = source.read(quietly=True)
    problem = reading.problem
    shared.show([f"{source.file}: {sizes(reading)}"])
    steps = (f"{label(step)}: {_names(users) or 'nobody'}" for step, users in problem.authorisations.items())
    for title, lines in (
        ("Steps, and who may do them", steps),
        ("Users", [_names(problem.users)] * bool(problem.users)),
        ("Rules", [f"{rule.kind}: {rule}{_ranks(rule)}" for rule in problem.constraints] or ["none"]),
        ("Objective", ["the fewest users"] * reading.fewest_users),
        ("Notes", reading.notes),
        ("Ignored", reading.ignored or ["nothing"]),
    ):
        if lines:
            shared.show(["", title])
            shared.show(f"  {line}" for line in lines)


def _names(names: Iterable[Hashable]) -> str:
    return ", ".join(f'"{name}"' if "," in str(name) else str(name) for name in names)


def _ranks(rule: wsp.Constraint) -> str:
    if not isinstance(rule, wsp.Outranks):
        return ""
    return f" (ranks: {', '.join(f'{user} {rank}' for user, rank in rule.ranks.items())})"


@reads_problem
def verify(
    source: Source,
    solution: Annotated[Path, Argument(help="A plan, unsat, or a certificate.", show_default=False)],
    time_limit: Annotated[float, Option(help="Seconds for checking a bare claim of unsat.")] = 60,
) -> None:
    """Check a plan and name each broken rule, or check a certificate. A bare claim of unsat is checked by solving."""
    from wsp.formats.sheets.plans import read_plan

    problem = source.read().problem
    faults: list[Any]
    if solution.is_file() and is_certificate(solution):
        faults, verdict = wsp.check_proof(problem, solution), "valid: the certificate proves that there is no plan"
    elif (plan := read_plan(solution, problem, source.options)) is not None:
        faults, verdict = sorted(wsp.violations(problem, plan), key=lambda fault: fault.constraint is None), "valid"
    else:
        found = next(wsp.plans(problem, time_limit=time_limit), None)
        if found is not None:
            print(f"invalid: the solution says unsat, but this plan is valid\n{render_plan(found)}")
            raise Exit(FAILED)
        faults, verdict = [], f"valid: {DEFAULT_SOLVER} also finds no plan"
    if faults:
        shared.show(["invalid", *map(str, faults)])
        raise Exit(FAILED)
    print(verdict)


def generate(
    family: Annotated[str, Argument(help="Such as paper, lists, counting, roles, rota or mixed.")] = "paper",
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
    kinds = set(map(type, problem.constraints))
    if wsp.Predicate in kinds:
        raise InputError(
            "this problem has predicate rules, which are Python code and are never written to a file:"
            " give predicates=0, or use the family in a study or through wsp.generate"
        )
    if out is None:
        beyond_course = kinds & {wsp.Capacity, wsp.DifferentTeams, wsp.Outranks}
        sys.stdout.write(render(problem, format or ("json" if beyond_course else "course")))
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
        about = solver.description if solver.installed else f"run: {install_command(solver)}"
        rows.append([name, "yes" if solver.installed else "no", _rules_of(solver), about])
    show_table(["Solver", "Installed", "Rules", "Description"], rows, text_columns=4)


def _rules_of(solver: wsp.Solver) -> str:
    kinds = [kind for kind in KINDS if issubclass(kind, tuple(solver.supports))]
    if len(kinds) == len(KINDS):
        if solver.user_independent_only:
            return "user-independent"
        return "all" if wsp.Constraint in solver.supports else "all built-in"
    own = [kind.kind for kind in solver.supports if kind not in KINDS]
    lacking = [kind.kind for kind in KINDS if kind not in kinds]
    listed = ", ".join([*(kind.kind for kind in kinds), *own]) or "none"
    if len(lacking) < len(KINDS) - len(FIRST_KINDS) and not own:
        listed = f"not {', '.join(lacking)}"
    return f"{listed} (if user-independent)" if solver.user_independent_only else listed
