"""The course format: a header, then one rule a line over s1..sk and u1..un."""

from itertools import compress

from wsp.formats.numbered import Reader, has_header, header, numbers, steps_by_user, team_list
from wsp.formats.text import whole_number
from wsp.model.errors import InputError, unknown
from wsp.model.problem import Problem
from wsp.model.rules import AtLeast, AtMost, Binding, OneTeam, Separation

_KEYWORDS = {
    Separation: "Separation-of-duty",
    Binding: "Binding-of-duty",
    AtMost: "At-most-k",
    AtLeast: "At-least-k",
    OneTeam: "One-team",
}
recognise = has_header


def parse(text: str) -> Problem:
    reader = Reader(text)
    lines = 0
    try:
        for line in reader:
            _read_line(reader, line)
            lines += 1
        reader.check_count(lines)
    except InputError as error:
        raise InputError(error.cause, line=reader.line) from None
    return reader.problem()


def _read_line(reader: Reader, line: str) -> None:
    keyword, *words = line.split()
    match keyword:
        case "authorisations" | "authorizations" | "authorisation" | "authorization":
            if not words:
                raise InputError("an Authorisations line names a user first")
            reader.authorise(reader.user_number(words[0]), [reader.step_number(word) for word in words[1:]])
        case "separation-of-duty":
            reader.rules.append(Separation(*reader.pair(words)))
        case "binding-of-duty":
            reader.rules.append(Binding(*reader.pair(words)))
        case "at-most-k" | "at-least-k":
            limit = whole_number(words[0] if words else "", "the limit")
            reader.rules.append((AtMost if keyword == "at-most-k" else AtLeast)(limit, reader.scope(words[1:])))
        case "one-team":
            reader.rules.append(reader.one_team(" ".join(words), "s", "u"))
        case _:
            raise InputError(unknown("rule", keyword, ["Authorisations", *_KEYWORDS.values()]))


def render(problem: Problem) -> str:
    step_label, user_label = numbers(problem.steps, "s"), numbers(problem.users, "u")
    lines = [
        " ".join(["Authorisations", user_label[user], *compress(step_label.values(), allowed)])
        for user, allowed in zip(problem.users, steps_by_user(problem), strict=True)
        if not allowed.all()
    ]
    for rule in problem.constraints:
        words = [_KEYWORDS[type(rule)], *(step_label[step] for step in rule.steps)]
        if isinstance(rule, AtMost | AtLeast):
            words.insert(1, str(rule.r))
        if isinstance(rule, OneTeam):
            words.append(team_list(rule, user_label))
        lines.append(" ".join(words))
    return "\n".join([*header(problem, len(lines)), *lines, ""])
