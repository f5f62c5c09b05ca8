"""The line in which a solver says whether there is a plan."""

import re
from collections.abc import Iterable

from wsp.model.errors import InputError
from wsp.model.result import Status

_LABEL = "(?:model |solution )?status|result|verdict|answer|solution"
_LEAD = rf"(?:(?:{_LABEL})(?:\s*[:=,]\s*|\s+)|s\s+|(?:the )?(?:problem|instance) is )?"
_TIME = r"[\s,]+(?:in )?[\d.]+ ?(?:m?s|seconds)"
_WORDS = {
    Status.SAT: "sat|satisfiable|feasible|(?:integer )?optimal(?: solution found)?|optimum found|solution found",
    Status.UNSAT: "unsat|unsatisfiable|(?:integer )?infeasible|integer empty|no (?:solution|plan)(?: exists)?",
    Status.TIMEOUT: "unknown|indet(?:erminate)?|timeout|time limit reached|interrupted|undefined|error",
}
_VERDICTS = {
    status: re.compile(
        rf"=*{_LEAD}(?:{words})(?:[.!]|=+|{_TIME}|\s+- objective value \S+|\s+\([^:]*\))?", re.IGNORECASE
    )
    for status, words in _WORDS.items()
}


def verdict_of(line: str) -> Status | None:
    """TIMEOUT stands for any way of not knowing."""
    if len(line) > 200:
        return None
    return next((status for status, pattern in _VERDICTS.items() if pattern.fullmatch(line)), None)


def find_verdict(lines: Iterable[tuple[int, str]]) -> tuple[int, Status | None]:
    """The first verdict, with its line."""
    found = [(number, verdict) for number, line in lines if (verdict := verdict_of(line))]
    for number, verdict in found:
        if {verdict, found[0][1]} == {Status.SAT, Status.UNSAT}:
            raise InputError(f"this line says {verdict}, but line {found[0][0]} says {found[0][1]}", line=number)
    return found[0] if found else (1, None)
