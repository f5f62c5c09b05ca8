"""Giving the instances of a comparison their objectives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wsp.formats.reading import Options
from wsp.harness.instances import Instance
from wsp.model.errors import InputError, quote, unknown
from wsp.model.objectives import OBJECTIVES, Costs, FewestChanges, Objective, Penalties, checked_objectives
from wsp.model.problem import Problem

# These need data of each problem, which lies beside its file.
DATA_ENDINGS = {Costs.kind: "-costs.csv", Penalties.kind: "-penalties.csv", FewestChanges.kind: "-plan.csv"}
_BY_NAME = {kind.kind: kind for kind in OBJECTIVES}


def objective_names(given: str | Sequence[Any]) -> list[str]:
    """From "even-load,fewest-users", or a list of such names."""
    names = [name.strip() for name in given.split(",")] if isinstance(given, str) else list(given)
    for name in names or [""]:
        if not isinstance(name, str) or name not in _BY_NAME:
            raise InputError(f"{unknown('objective', name, _BY_NAME)} (the objectives are {', '.join(_BY_NAME)})")
    return names


def with_objectives(instances: Sequence[Instance], given: Any, options: Options = Options()) -> list[Instance]:  # noqa: B008
    """`given` is an objective, a list of them or their names; or it maps each instance's name to any of those."""
    if given is None:
        return list(instances)
    if isinstance(given, Mapping):
        names = {instance.name for instance in instances}
        for name in given:
            if str(name) not in names:
                raise InputError(f"objective: {unknown('instance', name, names)}")
        by_name = {str(name): objective for name, objective in given.items()}
        return [_with_objective(each, by_name.get(each.name), options) for each in instances]
    return [_with_objective(each, given, options) for each in instances]


def objective_text(instances: Sequence[Instance]) -> str | None:
    kinds = (",".join(each.kind for each in as_tuple(instance.objective)) for instance in instances)
    return "; ".join(filter(None, dict.fromkeys(kinds))) or None


def as_tuple(objective: Objective | Sequence[Objective] | None) -> tuple[Objective, ...]:
    return (objective,) if isinstance(objective, Objective) else tuple(objective or ())


def _with_objective(instance: Instance, given: Any, options: Options) -> Instance:
    if given is None:
        raise InputError(f"the instance {quote(instance.name)} has no objective")
    listed = given if isinstance(given, list | tuple) else [given]
    if listed and all(isinstance(each, str) for each in listed):
        names = objective_names(given)
        made = [_named(name, instance, options) for name in names]
        flags = [*(instance.read_by or ()), f"--objective={','.join(names)}"]
        return replace(instance, objective=made if len(made) > 1 else made[0], read_by=flags)
    try:
        objectives = checked_objectives(instance.problem, given)
    except InputError as error:
        raise InputError(f"{instance.name}: {error.cause}") from None
    # No command can be given these objects, so none repeats the run.
    return replace(instance, objective=objectives if listed is given else given, read_by=None)


def _named(name: str, instance: Instance, options: Options) -> Objective:
    if name not in DATA_ENDINGS:
        return _BY_NAME[name]()
    if instance.source is None:
        raise InputError(f"the objective {name} needs a file beside each problem, and {quote(instance.name)} has none")
    path = instance.source.with_name(instance.source.stem + DATA_ENDINGS[name])
    return read_objective(name, path, instance.problem, options)


def read_objective(name: str, path: Path, problem: Problem, options: Options) -> Objective:
    """One of the objectives that have data, from a sheet."""
    from wsp.formats.sheets.plans import read_plan
    from wsp.formats.sheets.prices import read_costs, read_penalties

    if name == Costs.kind:
        return Costs(read_costs(path, problem, options))
    if name == Penalties.kind:
        return Penalties(read_penalties(path, problem, options))
    if (plan := read_plan(path, problem, options, departed=True)) is None:
        raise InputError("this file holds no plan", path)
    return FewestChanges(plan)
