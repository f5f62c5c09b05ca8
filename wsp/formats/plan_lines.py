"""The lines in which people and programs give a step its user, told apart from their remarks."""

import json
import re
from collections.abc import Hashable, Iterable, Iterator

from wsp.formats.models.answers import Choice, Lines
from wsp.formats.text import without_comment
from wsp.formats.verdicts import verdict_of
from wsp.model.errors import InputError, quote, unknown
from wsp.model.problem import Problem

_JOINS = re.compile(r"-{1,3}>|=>|→| - |[:=,;|\t]|\b(?:is assigned to|assigned to|goes to)\b")
_NUMBERED = {what: re.compile(rf"(?:({what}|{what[0]})[\s_#]*)?([0-9]{{1,18}})", re.I) for what in ("step", "user")}
_MOST_JOINS = 8  # a longer line is a remark, and trying each place would be slow


class Names:
    """Finds the step or user that someone typed."""

    def __init__(self, what: str, names: Iterable[Hashable]) -> None:
        self._what = what
        self._exact: dict[str, list[Hashable]] = {}
        self._folded: dict[str, list[Hashable]] = {}
        for name in names:
            self._exact.setdefault(str(name), []).append(name)
            self._folded.setdefault(str(name).casefold(), []).append(name)

    def matches(self, text: str) -> list[Hashable]:
        return self._exact.get(text) or self._folded.get(text.casefold()) or []

    def find(self, text: str) -> Hashable:
        found = self.matches(text)
        if not found:
            raise InputError(unknown(self._what, text, self._exact))
        if len(found) > 1:
            raise InputError(f"{quote(text)} could be {quote(found[0])} or {quote(found[1])}")
        return found[0]


class NumberedNames(Names):
    """Also knows "Step 3" and "s3". Unless some name has that form, they count from 1, as in a converted file."""

    def __init__(self, what: str, names: Iterable[Hashable]) -> None:
        names = list(names)
        super().__init__(what, names)
        self._pattern = _NUMBERED[what]
        self._by_number: dict[int, list[Hashable]] = {}
        self._in_order = names
        for name in names:
            if found := self._pattern.fullmatch(str(name)):
                self._by_number.setdefault(int(found[2]), []).append(name)
                if found[1]:
                    self._in_order = []

    def matches(self, text: str) -> list[Hashable]:
        if (named := super().matches(text)) or not (found := self._pattern.fullmatch(text)):
            return named
        number = int(found[2])
        counted = self._in_order[number - 1 : number] if found[1] and number else []
        return list(dict.fromkeys([*self._by_number.get(number, []), *counted]))

    def is_meant(self, text: str) -> bool:
        """Whether the text surely stands for one of these, although it may name none. A bare number is not sure."""
        found = self._pattern.fullmatch(text)
        return bool(found[1] if found else self.matches(text))


class PlanLines:
    def __init__(self, problem: Problem) -> None:
        self.steps, self.users = NumberedNames("step", problem.steps), NumberedNames("user", problem.users)
        self._step_count = len(problem.steps)
        self._user_first = False

    def read(self, lines: Lines) -> tuple[list[Choice], Lines]:
        """The choices, and the other lines. A line that is half a choice is an error, not a remark."""
        choices: list[Choice] = []
        remarks = []
        for number, line in lines:
            try:
                if pairs := self._pairs(line) or self._pairs(_trimmed(line)) or self._several_pairs(line):
                    choices += [(number, self.steps.find(step), self.users.find(user)) for step, user in pairs]
                else:
                    remarks.append((number, line))
                    self._user_first |= bool(re.fullmatch(r"users?\W+steps?", line, re.I))
            except InputError as error:
                raise InputError(error.cause, line=number) from None
        complete = len({step for _, step, _ in choices}) == self._step_count
        for number, line in remarks:
            if cause := self._fault(line, complete):
                raise InputError(cause, line=number)
        return choices, remarks

    def _pairs(self, line: str) -> list[tuple[str, str]]:
        halves = list(_halves(line))
        for left, right in halves if not self._user_first else ():
            if self.steps.matches(left) and self.users.matches(right):
                return [(left, right)]
        for left, right in halves:
            steps = [right] if self.steps.matches(right) else re.split(r"[\s,]+", right.strip("[]"))
            is_user = self.users.matches(left) and (self._user_first or self.users.is_meant(left))
            if is_user and not self.steps.is_meant(left) and all(map(self.steps.matches, steps)):
                return [(step, left) for step in steps]
        return []

    def _several_pairs(self, line: str) -> list[tuple[str, str]]:
        """A whole plan on one line, such as a printed list or dictionary."""
        parts = [self._pairs(part) for part in re.split("[,;]", re.sub(r"""[][{}'"]""", "", line))]
        return [pair for part in parts for pair in part] if all(parts) else []

    def _fault(self, line: str, complete: bool) -> str | None:
        for left, right in _halves(line) if verdict_of(line) is None else ():
            is_joined = _JOINS.search(line) is not None
            is_step, is_user = self.steps.is_meant(left), self.users.is_meant(right)
            # After a whole plan, "Busiest user: u1" is a remark.
            if (is_step and is_user) or (is_joined and (is_step or (is_user and not (complete and " " in left)))):
                try:
                    self.steps.find(left)
                    self.users.find(right)
                except InputError as error:
                    return error.cause
        return None


def _trimmed(line: str) -> str:
    """The line without a bullet, a comment or a closing remark in brackets."""
    return re.sub(r"\s\([^()]*\)$", "", without_comment(line)).strip("-*•|,;. ")


def _halves(line: str) -> Iterator[tuple[str, str]]:
    """Each way to cut the line in two. Our own form comes first: at the first colon outside quotes."""
    try:
        start = json.JSONDecoder().raw_decode(line)[1] if line.startswith('"') else 0
    except ValueError:
        start = 0
    joins = sorted(_JOINS.finditer(line, start), key=lambda join: join[0] != ":")
    for join in (joins or list(re.finditer(r"\s+", line)))[:_MOST_JOINS]:
        yield _unquoted(line[: join.start()]), _unquoted(line[join.end() :])


def _unquoted(text: str) -> str:
    text = text.strip()
    try:
        return str(json.loads(text)) if text.startswith('"') else text
    except ValueError:
        return text
