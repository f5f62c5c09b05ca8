"""The matrix format: a header, a row of 0s and 1s for each user, then rules over bare numbers."""

import re

from wsp.formats.numbered import Labels, Reader, cannot_hold, header, steps_by_user, strict_bound
from wsp.formats.reading import Reading
from wsp.formats.rule_lines import MATRIX_FORMS, RuleLines
from wsp.formats.storable import require_storable
from wsp.formats.text import content_lines
from wsp.model.errors import InputError, quote
from wsp.model.problem import Problem, step_numbers
from wsp.model.rules import (
    AssignmentDependent,
    AtLeast,
    AtMost,
    Binding,
    Constraint,
    OneTeam,
    Separation,
    SuperUserAtLeast,
)

_SECTION = re.compile(r"(authori[sz]ations|constraints)\s*:", re.IGNORECASE)
_USER_ROW = re.compile(r"user\s*([^\s:]+)\s*:(.*)", re.IGNORECASE)


def recognise(text: str) -> bool:
    _, first = next(content_lines(text), (0, ""))
    return bool(_SECTION.fullmatch(first) or _USER_ROW.fullmatch(first))


def parse(text: str, idle_users: bool = False) -> Reading:
    """A user with no row is an error, or with `idle_users` may do nothing."""
    reader = Reader(text)
    rules = RuleLines(reader, MATRIX_FORMS)
    lines = 0
    with reader.blaming_line():
        for line in reader:
            if row := _USER_ROW.fullmatch(line):
                _read_row(reader, row[1], row[2].split())
            elif not _SECTION.fullmatch(line):
                rules.read(line.split())
                lines += 1
        if not idle_users and (unlisted := reader.unlisted_users()):
            raise InputError(
                f"user {unlisted[0] + 1} has no row: is the file cut off? "
                "If it leaves out users who may do nothing, give --idle-users"
            )
        reader.check_count(lines)
        return reader.finish(idle_users)


def _read_row(reader: Reader, user: str, cells: list[str]) -> None:
    if len(cells) != len(reader.steps):
        raise InputError(f"ragged row: {len(cells)} cells for {len(reader.steps)} steps")
    if strange := set(cells) - {"0", "1"}:
        raise InputError(f"a cell must be 0 or 1, not {quote(min(strange))}")
    reader.authorise(reader.user_number(user, ""), [step for step, cell in enumerate(cells) if cell == "1"])


def render(problem: Problem) -> str:
    require_storable(problem)
    labels = Labels(problem)
    columns = [step_numbers(problem)[step] for step in labels.steps_in_order]
    lines = [*header(problem, len(problem.constraints)), "Authorizations:"]
    for user, allowed in zip(problem.users, steps_by_user(problem), strict=True):
        lines.append(" ".join([f"user {labels.user[user]}:", *("01"[cell] for cell in allowed[columns].tolist())]))
    lines.append("Constraints:")
    lines += [" ".join(_rule_line(rule, labels).split()) for rule in problem.constraints]
    return "\n".join([*lines, ""])


def _rule_line(rule: Constraint, labels: Labels) -> str:
    scope = f"scope {labels.steps(rule.steps)}"
    match rule:
        case Separation():
            return f"sod {scope}"
        case Binding():
            return f"bod {scope}"
        case AtMost():
            return f"at most {rule.r} {scope}"
        case AtLeast():
            return f"at least {rule.r} {scope}"
        case OneTeam() if rule.teams:
            return f"wang-li {scope} user groups {labels.groups(rule.teams)}"
        case SuperUserAtLeast():
            return f"sual {scope} limit {strict_bound(rule)} users {labels.users(rule.users)}"
        case AssignmentDependent():
            return f"assignment-dependent {scope} users {labels.users(rule.users_a)} and {labels.users(rule.users_b)}"
    raise cannot_hold("matrix", rule)
