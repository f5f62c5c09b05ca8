"""What a solver answers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from wsp.model.errors import quote
from wsp.model.problem import Plan


class Status(StrEnum):
    SAT = "sat"
    UNSAT = "unsat"
    TIMEOUT = "timeout"
    MEMOUT = "memout"
    UNSUPPORTED = "unsupported"
    ERROR = "error"


DECIDED = (Status.SAT, Status.UNSAT)
_MOST_SHOWN = 60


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
        shown = [f"{self._values['seconds']:.3g} s"] if "seconds" in self._values else []
        shown += [f"{self.nodes} nodes"] if self.nodes is not None else []
        shown += [f"{more} more in dict(stats)"] if (more := len(self) - len(shown)) else []
        return f"<Stats: {', '.join(shown) or 'none'}>"


@dataclass(frozen=True, repr=False)
class Result:
    """A status, with a plan when it is `sat` and a `message` when it is `unsupported` or `error`.

    `rejected_plan` holds a plan that the solver offered and the checker refused.
    After `optimise`, `cost` is the plan's, no plan costs less than `bound`, and `history` has the seconds, cost
    and bound at each improvement.
    """

    status: Status
    plan: Plan | None = None
    stats: Stats = field(default_factory=Stats, kw_only=True)
    message: str = field(default="", kw_only=True)
    rejected_plan: Plan | None = field(default=None, kw_only=True)
    cost: Any = field(default=None, kw_only=True)
    bound: Any = field(default=None, kw_only=True)
    history: tuple[tuple[float, Any, Any], ...] = field(default=(), kw_only=True)

    @property
    def optimal(self) -> bool:
        """Whether the plan is proven to have the least cost."""
        return self.cost is not None and bool(self.cost == self.bound)

    def __repr__(self) -> str:
        shown = [str(self.status)]
        if self.cost is not None:
            shown.append(f"cost {self.cost} ({'optimal' if self.optimal else f'bound {self.bound}'})")
        if self.plan is not None:
            shown.append(f"plan {quote(self.plan)}")
        return f"<Result: {', '.join(filter(None, [*shown, self.message]))}>"

    def _repr_html_(self) -> str:
        """What a notebook shows: the verdict, and the plan as a table."""
        from html import escape

        facts = [f"in {self.stats['seconds']:.3g} s"] if "seconds" in self.stats else []
        if self.cost is not None:
            facts.append(f"cost {self.cost}, {'optimal' if self.optimal else f'lower bound {self.bound}'}")
        said = escape("; ".join(filter(None, [*facts, self.message])))
        text = f"<p><strong>{escape(self.status)}</strong> {said}</p>"
        if not self.plan:
            return text
        pairs = list(self.plan.items())
        rows = "".join(
            f"<tr><td>{escape(str(step))}</td><td>{escape(str(user))}</td></tr>" for step, user in pairs[:_MOST_SHOWN]
        )
        rest = f"<p>… and {len(pairs) - _MOST_SHOWN} more in .plan</p>" if len(pairs) > _MOST_SHOWN else ""
        table = f"<table><thead><tr><th>Step</th><th>User</th></tr></thead><tbody>{rows}</tbody></table>"
        # The classes stop a notebook from typesetting a name that holds dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{text}{table}{rest}</div>'
