"""The matrix format: a header, a row of 0s and 1s for each user, then rules over bare numbers."""

import re

from wsp.formats.numbered import Reader, header, numbers, steps_by_user, team_list
from wsp.formats.text import content_lines, whole_number
from wsp.model.errors import InputError, quote, unknown
from wsp.model.problem import Problem
from wsp.model.rules import AtLeast, AtMost, Binding, Constraint, OneTeam, Separation

_SECTION = re.compile(r"(authori[sz]ations|constraints)\s*:", re.IGNORECASE)
_USER_ROW = re.compile(r"user\s*([^\s:]+)\s*:(.*)", re.IGNORECASE)
_NOT_MODELLED = ("sual", "assignment-dependent")


def recognise(text: str) -> bool:
    _, first = next(content_lines(text), (0, ""))
    return bool(_SECTION.fullmatch(first) or _USER_ROW.fullmatch(first))


def parse(text: str) -> Problem:
    reader = Reader(text)
    try:
        for line in reader:
            if row := _USER_ROW.fullmatch(line):
                _read_row(reader, row[1], row[2].split())
            elif not _SECTION.fullmatch(line):
                reader.rules.append(_rule(reader, line.split()))
        if (user := reader.unlisted_user()) is not None:
            raise InputError(f"user {user + 1} has no row: is the file cut off?")
        reader.check_count(len(reader.rules))
    except InputError as error:
        raise InputError(error.cause, line=reader.line) from None
    return reader.problem()


def _read_row(reader: Reader, user: str, cells: list[str]) -> None:
    if len(cells) != len(reader.steps):
        raise InputError(f"ragged row: {len(cells)} cells for {len(reader.steps)} steps")
    if strange := set(cells) - {"0", "1"}:
        raise InputError(f"a cell must be 0 or 1, not {quote(min(strange))}")
    reader.authorise(reader.user_number(user, ""), [step for step, cell in enumerate(cells) if cell == "1"])


def _rule(reader: Reader, words: list[str]) -> Constraint:
    match words:
        case ["sod", "scope", *steps]:
            return Separation(*reader.pair(steps, ""))
        case ["bod", "scope", *steps]:
            return Binding(*reader.pair(steps, ""))
        case ["at", "most" | "least" as side, limit, "scope", *steps]:
            return (AtMost if side == "most" else AtLeast)(whole_number(limit, "the limit"), reader.scope(steps, ""))
        case ["wang-li", "scope", *rest]:
            return reader.one_team(" ".join(rest).replace("user groups", " ", 1), "", "")
        case [keyword, *_] if keyword in _NOT_MODELLED:
            raise InputError(f"{quote(keyword)} rules are not supported, and ignoring one could change the verdict")
        case ["sod" | "bod" | "at" | "wang-li", *_]:
            raise InputError("malformed rule: expected a form such as 'sod scope 1 2' or 'at most 2 scope 1 2 3'")
    raise InputError(unknown("rule", words[0], ["sod", "bod", "at most", "at least", "wang-li"]))


def render(problem: Problem) -> str:
    step_label = {step: label[1:] for step, label in numbers(problem.steps, "s").items()}
    user_label = {user: label[1:] for user, label in numbers(problem.users, "u").items()}
    columns = sorted(range(len(problem.steps)), key=lambda index: int(step_label[problem.steps[index]]))
    lines = [*header(problem, len(problem.constraints)), "Authorizations:"]
    for user, allowed in zip(problem.users, steps_by_user(problem), strict=True):
        lines.append(" ".join([f"user {user_label[user]}:", *("01"[cell] for cell in allowed[columns].tolist())]))
    lines.append("Constraints:")
    for rule in problem.constraints:
        scope = " ".join(["scope", *(step_label[step] for step in rule.steps)])
        if isinstance(rule, OneTeam):
            lines.append(f"wang-li {scope} user groups {team_list(rule, user_label)}")
        elif isinstance(rule, AtMost | AtLeast):
            lines.append(f"{rule.kind.replace('-', ' ')} {rule.r} {scope}")
        else:
            lines.append(f"{'sod' if isinstance(rule, Separation) else 'bod'} {scope}")
    return "\n".join([*lines, ""])
