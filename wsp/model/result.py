"""What a solver answers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from wsp.model.problem import Plan


class Status(StrEnum):
    SAT = "sat"
    UNSAT = "unsat"
    TIMEOUT = "timeout"
    MEMOUT = "memout"
    UNSUPPORTED = "unsupported"
    ERROR = "error"


DECIDED = (Status.SAT, Status.UNSAT)


class Stats(Mapping[str, Any]):
    """Times and counters, by attribute or by key. `nodes` is None for a solver that counts none."""

    def __init__(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        self._values = {**(values or {}), **more}

    def __getattr__(self, name: str) -> Any:
        values = self.__dict__.get("_values", {})
        if name in values or name == "nodes":
            return values.get(name)
        raise AttributeError(f"this solver has no counter {name!r}; it has {', '.join(values)}")

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Stats({', '.join(f'{name}={value!r}' for name, value in self._values.items())})"


@dataclass(frozen=True)
class Result:
    """A status, with a plan when it is `sat` and a `message` when it is `unsupported` or `error`.

    `rejected_plan` holds a plan that the solver offered and the checker refused.
    """

    status: Status
    plan: Plan | None = None
    stats: Stats = field(default_factory=Stats, kw_only=True)
    message: str = field(default="", kw_only=True)
    rejected_plan: Plan | None = field(default=None, kw_only=True)
