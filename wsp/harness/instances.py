"""A problem as a comparison knows it: under a name, with where it came from and what identifies it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from wsp.harness.fingerprint import fingerprint
from wsp.harness.sources import digest
from wsp.model.objectives import Objective
from wsp.model.problem import Problem, encoding_of, kinds_of
from wsp.model.rules import STORED_KINDS, Constraint

_PLAIN_NAMES = {str, int, float, bool, bytes, tuple, type(None)}


@dataclass(frozen=True, repr=False)
class Instance:
    name: str
    problem: Problem
    expected: str | None = None  # the published verdict
    group: str = ""  # the cell of a study
    value: float | None = None  # where that cell lies on the axis that the study sweeps
    family: str = ""  # the generator, or the folder of a file
    parameters: Mapping[str, Any] = field(default_factory=dict)
    source: Path | None = None
    made_by: Sequence[str] = ()  # the arguments of `wsp generate`
    read_by: Sequence[str] | None = ()  # the flags that say how to read and solve it; None if no flags can
    objective: Objective | Sequence[Objective] | None = None

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}>"

    @cached_property
    def content_hash(self) -> str:
        """Stored rows hold this, so for plain names and stored kinds of rule its recipe never changes."""
        problem = self.problem
        names = problem.steps, problem.users
        if kinds_of(problem).issubset(STORED_KINDS) and all(_PLAIN_NAMES.issuperset(map(type, each)) for each in names):
            rules = [_spelt_out(rule) for rule in problem.constraints]
            text = f"({problem.steps!r}, {problem.users!r}, ({', '.join(rules)}{',' * (len(rules) == 1)}))"
        else:
            text = fingerprint((names, problem.constraints))
        return digest(text, encoding_of(problem).authorised.tobytes())

    @cached_property
    def objective_hash(self) -> str:
        return fingerprint(self.objective)

    def described(self) -> dict[str, Any]:
        """What a result folder keeps of it."""
        known = {name: getattr(self, name) for name in ("expected", "group", "value", "family", "made_by", "read_by")}
        return known | {"parameters": dict(self.parameters), "source": self.source and str(self.source)}


def _spelt_out(rule: Constraint) -> str:
    """Every field in full, which a repr need not show."""
    values = ", ".join([f"{name}={getattr(rule, name)!r}" for name in _field_names(type(rule))])  # type: ignore[arg-type]
    return f"{type(rule).__name__}({values})"


@cache
def _field_names(kind: Any) -> list[str]:
    return [each.name for each in fields(kind)]
