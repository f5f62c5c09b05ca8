"""Degenerate problems, where a solver's special cases go wrong."""

from collections.abc import Iterator
from typing import Any

from wsp.model.problem import Problem
from wsp.model.rules import (
    FIRST_KINDS,
    STORED_KINDS,
    AtLeast,
    AtMost,
    Binding,
    Constraint,
    OneTeam,
    Predicate,
    Separation,
)

_USERS = ["u1", "u2"]
# A value of each sort that a rule's JSON form can ask for.
_EXTREMES: dict[str, dict[str, Any]] = {
    "at-its-least": {"steps": ["s1", "s2"], "limit": 0, "users": [], "teams": [], "flag": False},
    "on-one-step": {"steps": ["s1", "s1"], "limit": 2, "users": ["u2"], "teams": [["u1"], []], "flag": True},
    "at-its-most": {"steps": ["s2", "s1"], "limit": 10**12, "users": _USERS, "teams": [_USERS, _USERS], "flag": True},
}


def corner_cases() -> dict[str, Problem]:
    both = {"s1": ["u1", "u2"], "s2": ["u1", "u2"]}
    rules: dict[str, list[Constraint]] = {
        "no-rules": [],
        "separated-from-itself": [Separation("s1", "s1")],
        "bound-to-itself": [Binding("s1", "s1")],
        "repeated-rule": [Separation("s1", "s2"), Separation("s2", "s1"), Separation("s1", "s2")],
        "bound-and-separated": [Binding("s1", "s2"), Separation("s1", "s2")],
        "at-most-zero": [AtMost(0, ["s1"])],
        "at-most-over-nothing": [AtMost(0, [])],
        "at-most-huge": [AtMost(10**12, ["s1", "s2"])],
        "at-least-zero": [AtLeast(0, ["s1"])],
        "at-least-over-nothing": [AtLeast(1, [])],
        "at-least-over-a-repeated-step": [AtLeast(2, ["s1", "s1"])],
        "at-least-over-bound-steps": [Binding("s1", "s2"), AtLeast(2, ["s1", "s2"])],
        "no-teams": [OneTeam(["s1"], [])],
        "empty-team": [OneTeam(["s1"], [[]])],
        "team-over-nothing": [OneTeam([], [["u1"]])],
        "teams-too-small": [OneTeam(["s1", "s2"], [["u1"], ["u2"]]), Separation("s1", "s2")],
        "overlapping-teams": [OneTeam(["s1", "s2"], [["u1"], ["u1", "u2"]]), Separation("s1", "s2")],
    }
    return {
        "nothing": Problem({}),
        "no-steps": Problem({}, users=["u1"]),
        "no-users": Problem({"s1": []}),
        "step-nobody-may-do": Problem({"s1": ["u1"], "s2": []}),
        "idle-user": Problem({"s1": ["u2"]}, users=["u1", "u2"]),
        **{name: Problem(both, constraints) for name, constraints in rules.items()},
    }


def later_corner_cases() -> Iterator[tuple[str, Problem]]:
    """Those of the kinds that not every solver takes."""
    both = dict.fromkeys(["s1", "s2"], _USERS)
    for kind in STORED_KINDS[len(FIRST_KINDS) :]:
        for name, extreme in _EXTREMES.items():
            values = extreme | {"users or everyone": extreme["users"] or None, "ranks": dict.fromkeys(_USERS, -1.5)}
            rule = kind.from_json_values(*(values[sort] for sort in kind.json_keys.values()))
            yield f"{kind.kind}-{name}", Problem(both, [rule])
    yield "false-of-no-steps", Problem(both, [Predicate([], _never, user_independent=True)])
    yield "false-of-a-repeated-step", Problem(both, [Predicate(["s1", "s1"], _never)])


def _never(*users: object) -> bool:
    return False
