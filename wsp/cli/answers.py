"""What the commands in `questions` share: progress lines, rules named on the command line, and objectives."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from threading import Event, Thread
from time import monotonic
from typing import Any, Self

import wsp
from wsp.cli.shared import split_names, tell
from wsp.cli.source import Source
from wsp.formats.reading import Reading
from wsp.model.errors import InputError, unknown

_QUIET_SECONDS = 2.0
COST_WORDS = {
    wsp.FewestUsers.kind: "users",
    wsp.EvenLoad.kind: "most steps for one user",
    wsp.Costs.kind: "total cost",
    wsp.Penalties.kind: "total penalty",
    wsp.FewestChanges.kind: "steps changed",
}
_FLAGS = {wsp.Penalties.kind: "--penalties", wsp.FewestChanges.kind: "--previous", wsp.Costs.kind: "--costs"}


class Progress:
    """Within `with`, the latest news goes to standard error every few seconds, so that quick work shows none."""

    def __init__(self, news: str = "still searching") -> None:
        self.news, self._finished = news, Event()
        self._reporter = Thread(target=self._report, daemon=True)

    def __enter__(self) -> Self:
        self._reporter.start()
        return self

    def __exit__(self, *raised: object) -> None:
        self._finished.set()
        self._reporter.join()

    def _report(self) -> None:
        started = monotonic()
        while not self._finished.wait(max(_QUIET_SECONDS, (monotonic() - started) / 3)):
            tell(f"wsp: after {monotonic() - started:.0f} s, {self.news}")

    def of_search(self, result: wsp.Result) -> None:
        best = "nothing is found yet" if result.plan is None else f"the best so far is {figures(result.cost)}"
        self.news = f"{best}, and none is below {figures(result.bound)}"


def figures(cost: Any) -> str:
    return " / ".join(f"{each:,}" for each in (cost if isinstance(cost, tuple) else (cost,)))


def rules_named(texts: Sequence[str], problem: wsp.Problem) -> list[wsp.Constraint]:
    """Each text is a kind of rule, a rule in the words that wsp prints, or a rule's steps with commas between."""
    found = []
    for text in texts:
        wanted = text.strip().casefold()
        rules = [
            rule
            for rule in problem.constraints
            if wanted in (rule.kind, str(rule).casefold())
            or (rule.steps and set(split_names(wanted)) == {str(step).casefold() for step in rule.steps})
        ]
        if not rules:
            known = [name for rule in problem.constraints for name in (rule.kind, str(rule))]
            raise InputError(f"--protect: {unknown('rule', text, known)}")
        found += rules
    return found


def objectives_for(
    names: str | None, files: Mapping[str, Path | None], source: Source, reading: Reading
) -> list[wsp.Objective]:
    """`files` has what each objective's flag gave. With no `names`, the flags and the problem's file decide."""
    from wsp.harness.objectives import objective_names

    given = [kind for kind in _FLAGS if files[kind]]
    kinds = given + [wsp.FewestUsers.kind] * reading.fewest_users if names is None else objective_names(names)
    if not kinds:
        raise InputError(f"say what to optimise with --objective: {', '.join(COST_WORDS)}")
    for kind in given:
        if kind not in kinds:
            raise InputError(f"{_FLAGS[kind]} would be ignored, as --objective does not list {kind}")
    return [_objective(kind, files.get(kind), source, reading.problem) for kind in kinds]


def _objective(kind: str, path: Path | None, source: Source, problem: wsp.Problem) -> wsp.Objective:
    from wsp.harness.objectives import DATA_ENDINGS, read_objective

    if kind not in DATA_ENDINGS:
        return wsp.FewestUsers() if kind == wsp.FewestUsers.kind else wsp.EvenLoad()
    if path is None:
        beside = source.file.with_name(source.file.stem + DATA_ENDINGS[kind])
        is_workbook = source.file.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods")
        if not beside.is_file() and not is_workbook:
            raise InputError(f"the objective {kind} needs {_FLAGS[kind]} FILE")
        path = beside if beside.is_file() else source.file
        tell(f"wsp: {kind} comes from {path}")
    return read_objective(kind, path, problem, source.options)
