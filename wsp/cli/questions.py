"""Commands that ask more of a problem than whether it has a plan."""

import json
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import wsp
from wsp.cli import shared
from wsp.cli.answers import COST_WORDS, Progress, objectives_for, rules_named
from wsp.cli.convert import write_problem
from wsp.cli.shared import EXIT_CODES, UNDECIDED, json_plan, parse_fixed, show, tell
from wsp.cli.source import Source, reads_problem
from wsp.formats import file_content, format_for
from wsp.formats.solution import label, render_plan
from wsp.model.errors import InputError
from wsp.model.names import counted
from wsp.model.problem import with_fixed
from wsp.questions.oracle import Oracle
from wsp.solving.registry import DEFAULT_SOLVER

AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


class Change(StrEnum):
    GRANTS = "grants"
    WAIVERS = "waivers"


@reads_problem
def explain(
    source: Source,
    out: Annotated[Path | None, Option(help="Also write the conflict as a problem file.")] = None,
    format: shared.Format = None,
    solver: shared.SolverName = DEFAULT_SOLVER,
    time_limit: shared.TimeLimit = None,
    threads: shared.Threads = 1,
    fix: shared.Fixed = None,
    plugin: shared.Plugins = None,
) -> None:
    """Say why there is no plan: a minimal set of rules that cannot all hold."""
    shared.load_plugins(plugin)
    problem = source.read().problem
    _check_problem_file(source, out, format)
    fixed = parse_fixed(fix, problem)
    with Progress():
        conflict = wsp.explain(problem, solver, fixed=fixed, time_limit=time_limit, threads=threads)
    if conflict is None:
        print("sat: the problem has a plan, so there is no conflict")
        return
    show([*str(conflict).split("\n"), "Run 'wsp repair' on the same problem for the fewest changes that give a plan."])
    if out is not None:
        write_problem(conflict.problem, out, format)


@reads_problem
def optimise(
    source: Source,
    objective: Annotated[
        str | None, Option(metavar="NAMES", help=f"In order of priority, with commas between: {', '.join(COST_WORDS)}.")
    ] = None,
    costs: Annotated[Path | None, Option(help="A sheet with the cost of each user for each step.")] = None,
    penalties: Annotated[Path | None, Option(help="A sheet of rules that may be broken, with their prices.")] = None,
    previous: Annotated[Path | None, Option(help="The earlier plan, for fewest-changes.")] = None,
    out: Annotated[Path | None, Option(help="Also write the plan, as a table for .csv and .xlsx.")] = None,
    solver: shared.SolverName = DEFAULT_SOLVER,
    time_limit: shared.TimeLimit = None,
    memory_limit: shared.MemoryLimit = None,
    threads: shared.Threads = 1,
    seed: shared.Seed = 0,
    fix: shared.Fixed = None,
    as_json: AsJson = False,
    plugin: shared.Plugins = None,
) -> None:
    """Print the best plan: with the fewest users or changes, the most even load, or the least cost or penalty."""
    shared.load_plugins(plugin)
    reading = source.read()
    files = {wsp.Costs.kind: costs, wsp.Penalties.kind: penalties, wsp.FewestChanges.kind: previous}
    objectives = objectives_for(objective, files, source, reading)
    if out is not None:
        _check_plan_file(source, out, files)
    with Progress() as progress:
        result = wsp.optimise(
            reading.problem,
            objectives if len(objectives) > 1 else objectives[0],
            solver,
            time_limit=time_limit,
            memory_limit=memory_limit,
            threads=threads,
            seed=seed,
            fixed=parse_fixed(fix, reading.problem),
            progress=progress.of_search,
        )
    plan = result.plan
    priced = [rule for each in objectives if isinstance(each, wsp.Penalties) for rule in each.prices]
    broken = [str(rule) for rule in priced if plan is not None and not rule.holds(plan)]
    if as_json:
        fields = {name: getattr(result, name) for name in ("status", "cost", "bound", "optimal", "message")}
        fields |= {"objectives": [each.kind for each in objectives], "plan": plan and json_plan(plan), "broken": broken}
        _print_json(**fields, solver=solver, stats=dict(result.stats))
    elif result.status not in EXIT_CODES:
        print("unsat" if plan is None else render_plan(plan))
    if result.status in EXIT_CODES:
        tell(f"wsp: {source.file}: {result.status}: {result.message or 'no plan was found within the limit'}")
        raise Exit(EXIT_CODES[result.status])
    if plan is not None and not as_json:
        show(f"# {line}" for line in _verdict(result, objectives, broken))
    if out is not None and plan is not None:
        from wsp.formats.sheets.plans import write_plan

        write_plan(plan, out)
    if plan is not None and not result.optimal:
        raise Exit(UNDECIDED)


def _verdict(result: wsp.Result, objectives: list[wsp.Objective], broken: list[str]) -> list[str]:
    costs, bounds = (each if isinstance(each, tuple) else (each,) for each in (result.cost, result.bound))
    lines, plan = [], result.plan or {}
    for objective, cost, bound in zip(objectives, costs, bounds, strict=True):
        lines.append(f"{COST_WORDS[objective.kind]}: {cost:,}" + (f" (at least {bound:,})" if bound < cost else ""))
        if isinstance(objective, wsp.FewestChanges):
            earlier = objective.plan
            lines += [
                f"  {step}: {earlier[step]} to {user}" for step, user in plan.items() if earlier.get(step, user) != user
            ]
        if isinstance(objective, wsp.Penalties):
            lines += [f"  broken: {rule}" for rule in broken]
    return [*lines, "No plan is better." if result.optimal else "A limit ended the search, so a better plan may exist."]


@reads_problem
def candidates(
    source: Source,
    solver: shared.SolverName = DEFAULT_SOLVER,
    time_limit: shared.TimeLimit = None,
    memory_limit: shared.MemoryLimit = None,
    threads: shared.Threads = 1,
    seed: shared.Seed = 0,
    fix: shared.Fixed = None,
    as_json: AsJson = False,
    plugin: shared.Plugins = None,
) -> None:
    """List who can do each step in some plan, given any steps that are fixed already."""
    from wsp.questions.eligibility import Survey

    shared.load_plugins(plugin)
    problem = source.read().problem
    oracle = Oracle(solver, time_limit, memory_limit, threads, seed)
    survey = Survey(with_fixed(problem, parse_fixed(fix, problem)), oracle)
    with Progress() as progress, suppress(TimeoutError, MemoryError):
        for settled in survey.run():
            progress.news = f"{settled:,} of {counted(len(problem.steps), 'step')} are settled"
    proven, undecided = survey.proven(), {step: users for step, users in survey.undecided().items() if users}
    if as_json:
        lists = {"candidates": proven, "undecided": undecided}
        named = {key: {str(step): _json_names(users) for step, users in each.items()} for key, each in lists.items()}
        _print_json(**named, complete=not undecided)
    elif proven and not undecided and not any(proven.values()):
        print("There is no plan, so no step has a candidate. Run 'wsp explain' to see why.")
    else:
        for step, users in proven.items():
            unsure = f" (undecided: {', '.join(map(label, undecided[step]))})" if step in undecided else ""
            print(f"{label(step)}: {', '.join(map(label, users)) or 'nobody so far'}{unsure}")
    if undecided:
        tell(f"wsp: a limit ended the search, with {counted(len(undecided), 'step')} not settled")
        raise Exit(UNDECIDED)


@reads_problem
def repair(
    source: Source,
    only: Annotated[Change | None, Option(help="Allow only new authorisations, or only waived rules.")] = None,
    protect: Annotated[
        list[str] | None,
        Option(metavar="RULE", help="Never waive this: a kind, a rule's words, or its steps with commas between."),
    ] = None,
    out: Annotated[Path | None, Option(help="Also write the repaired problem.")] = None,
    format: shared.Format = None,
    solver: shared.SolverName = DEFAULT_SOLVER,
    time_limit: shared.TimeLimit = None,
    memory_limit: shared.MemoryLimit = None,
    threads: shared.Threads = 1,
    seed: shared.Seed = 0,
    fix: shared.Fixed = None,
    as_json: AsJson = False,
    plugin: shared.Plugins = None,
) -> None:
    """Find the fewest new authorisations and waived rules that give a plan."""
    shared.load_plugins(plugin)
    reading = source.read()
    _check_problem_file(source, out, format)
    with Progress() as progress:
        found = wsp.repair(
            reading.problem,
            solver,
            grants=only is not Change.WAIVERS,
            waivers=only is not Change.GRANTS,
            protect=rules_named(protect or (), reading.problem),
            fixed=parse_fixed(fix, reading.problem),
            time_limit=time_limit,
            memory_limit=memory_limit,
            threads=threads,
            seed=seed,
            progress=progress.of_search,
        )
    if found is None:
        print(
            json.dumps({"possible": False}) if as_json else "No repair is possible with the changes that are allowed."
        )
        return
    if as_json:
        changes = {"grants": [_json_names(pair) for pair in found.grants], "waivers": list(map(str, found.waivers))}
        _print_json(possible=True, **changes, bound=found.bound, optimal=found.optimal, plan=json_plan(found.plan))
    else:
        show(str(found).split("\n"))
    if out is not None:
        write_problem(found.problem, out, format, reading.fewest_users)
    if not found.optimal:
        raise Exit(UNDECIDED)


@reads_problem
def resilience(
    source: Source,
    solver: shared.SolverName = DEFAULT_SOLVER,
    time_limit: shared.TimeLimit = None,
    memory_limit: shared.MemoryLimit = None,
    threads: shared.Threads = 1,
    seed: shared.Seed = 0,
    fix: shared.Fixed = None,
    as_json: AsJson = False,
    plugin: shared.Plugins = None,
) -> None:
    """Say how many users may be absent, whoever they are, and name a smallest group that may not."""
    from wsp.questions.absences import margins

    shared.load_plugins(plugin)
    problem = source.read().problem
    oracle = Oracle(solver, time_limit, memory_limit, threads, seed)
    with Progress() as progress:
        for margin in margins(with_fixed(problem, parse_fixed(fix, problem)), oracle):
            progress.news = f"the number who may be absent is at least {margin.absences:,}"
    if as_json:
        critical = None if margin.critical is None else _json_names(margin.critical)
        _print_json(absences=margin.absences, critical=critical, exact=margin.exact)
    else:
        show(str(margin).split("\n"))
    if not margin.exact:
        raise Exit(UNDECIDED)


def _check_out(source: Source, out: Path) -> None:
    """Refuse a bad name before the long part."""
    source.protect(out)
    if out.is_dir() or not out.resolve().parent.is_dir():
        raise InputError("is a directory" if out.is_dir() else "no such file or directory", out)


def _check_problem_file(source: Source, out: Path | None, format: str | None) -> None:
    if out is not None:
        _check_out(source, out)
        file_content(wsp.Problem({}), format or format_for(out))


def _check_plan_file(source: Source, out: Path, inputs: dict[str, Path | None]) -> None:
    """A file that holds nothing but the earlier plan may be replaced by the new one."""
    from wsp.formats.sheets.plans import plan_file

    _check_out(source, out)
    plan_file({}, out.suffix)
    for kind, path in inputs.items():
        only_a_plan = kind == wsp.FewestChanges.kind and out.suffix.lower() != ".xlsx"
        if path is not None and out.is_file() and out.samefile(path) and not only_a_plan:
            raise InputError("--out would replace a file that is being read", out)


def _json_names(names: tuple[Any, ...]) -> list[Any]:
    return [name if isinstance(name, str | int) else str(name) for name in names]


def _print_json(**fields: Any) -> None:
    print(json.dumps(fields, default=str))
