"""What the course and matrix formats share: a header, and steps and users known by number."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from wsp.formats.files import blaming
from wsp.formats.text import numbered_lines, whole_number, without_comment
from wsp.model.encoding import Array, bitsets_of, pack, transpose, unpack, words_for
from wsp.model.errors import InputError, quote
from wsp.model.limits import check_size
from wsp.model.names import numbered_names
from wsp.model.problem import Problem, encoding_of, from_bitsets
from wsp.model.rules import Constraint, OneTeam

_FIELD = re.compile(r"#\s*(steps|users|constraints)\s*[:=]\s*([^\s#,;]*)[\s,;]*", re.IGNORECASE)
_FIELDS = ("steps", "users", "constraints")


def has_header(text: str) -> bool:
    """Whether a header field comes before the first line that is not a comment."""
    for _, line in numbered_lines(text):
        if _FIELD.match(line):
            return True
        if without_comment(line):
            break
    return False


class Reader:
    """A file being read: its header, the lines after it, and the problem so far."""

    def __init__(self, text: str) -> None:
        self._lines = numbered_lines(text)
        self._sizes: dict[str, int] = {}
        self.line = 1
        self._read_header()
        self.steps = numbered_names("s", self._sizes["steps"])
        self.users = numbered_names("u", self._sizes["users"])
        self.rules: list[Constraint] = []
        self._step_numbers = {name: number for number, name in enumerate(self.steps)}
        self._listed: dict[int, tuple[int, bytes]] = {}

    def _read_header(self) -> None:
        for number, line in self._lines:
            self.line = number
            with blaming(line=self.line):
                while field := _FIELD.match(line):
                    name = field[1].lower()
                    if name in self._sizes:
                        raise InputError(f"the header gives #{name.title()} twice")
                    self._sizes[name] = whole_number(field[2], f"#{name.title()}")
                    check_size(self._sizes.get("steps", 0), self._sizes.get("users", 0))
                    line = line[field.end() :]
                if without_comment(line):
                    break
            if len(self._sizes) == len(_FIELDS):
                return
        missing = [f"'#{name.title()}:'" for name in _FIELDS if name not in self._sizes]
        cause = f"the header lacks {' and '.join(missing)}" if missing else f"unexpected {quote(line)} in the header"
        raise InputError(cause, line=self.line)

    def __iter__(self) -> Iterator[str]:
        """The remaining lines in lower case, with `line` kept at the number of the current one."""
        for number, line in self._lines:
            self.line = number
            if (field := _FIELD.match(line)) and field[2].isdigit():
                raise InputError("a second header: a file holds one problem")
            if line := without_comment(line):
                yield line.lower()

    def step_number(self, word: str, prefix: str = "s") -> int:
        known = self._step_numbers.get(word if prefix else f"s{word}")
        return _position(word, prefix, "step", len(self.steps)) if known is None else known

    def user_number(self, word: str, prefix: str = "u") -> int:
        return _position(word, prefix, "user", len(self.users))

    def scope(self, words: Sequence[str], prefix: str = "s") -> list[str]:
        return [self.steps[self.step_number(word, prefix)] for word in words]

    def pair(self, words: Sequence[str], prefix: str = "s") -> list[str]:
        if len(words) != 2:
            raise InputError(f"this rule takes two steps, not {len(words)}")
        return self.scope(words, prefix)

    def one_team(self, text: str, step_prefix: str, user_prefix: str) -> OneTeam:
        """From "steps (team) (team)"."""
        steps, *groups = text.split("(")
        teams = []
        for group in groups:
            members, closed, rest = group.partition(")")
            if not closed or rest.strip():
                raise InputError("each team is a list of users in brackets, and nothing follows the teams")
            teams.append([self.users[self.user_number(word, user_prefix)] for word in members.split()])
        if not teams:
            raise InputError("this rule lists no team")
        return OneTeam(self.scope(steps.split(), step_prefix), teams)

    def authorise(self, user: int, steps: Sequence[int]) -> None:
        entry = (self.line, bitsets_of([steps], len(self.steps)).tobytes())
        earlier_line, earlier = self._listed.setdefault(user, entry)
        if earlier != entry[1]:
            raise InputError(f"{self.users[user]} has other authorisations on line {earlier_line}")

    def unlisted_user(self) -> int | None:
        return next((user for user in range(len(self.users)) if user not in self._listed), None)

    def check_count(self, found: int) -> None:
        promised = self._sizes["constraints"]
        if found != promised:
            hint = "is it cut off?" if found < promised else "correct #Constraints"
            raise InputError(f"the header promises {promised} constraints but the file has {found}: {hint}")

    def problem(self) -> Problem:
        """A user with no line may do every step."""
        everything = pack(np.ones((1, len(self.steps)), bool)).tobytes()
        rows = b"".join(self._listed.get(user, (0, everything))[1] for user in range(len(self.users)))
        by_user = np.frombuffer(rows, np.int64).reshape(len(self.users), words_for(len(self.steps)))
        return from_bitsets(self.steps, self.users, transpose(by_user, len(self.steps)), self.rules)


def steps_by_user(problem: Problem) -> Iterator[Array]:
    """For each user, a Boolean for each step."""
    for row in transpose(encoding_of(problem).authorised, len(problem.users)):
        yield unpack(row, len(problem.steps))


def header(problem: Problem, constraints: int) -> list[str]:
    return [f"#Steps: {len(problem.steps)}", f"#Users: {len(problem.users)}", f"#Constraints: {constraints}"]


def numbers(names: Sequence[object], prefix: str) -> dict[object, str]:
    """Names that are s1 to sk already keep their numbers, in whatever order they come."""
    labels = numbered_names(prefix, len(names))
    return {name: str(name) for name in names} if set(names) == set(labels) else dict(zip(names, labels, strict=True))


def team_list(rule: OneTeam, user_label: dict[object, str]) -> str:
    if not rule.teams:
        raise InputError(f"this format cannot hold a rule with no teams ({rule}); write JSON instead")
    return " ".join(f"({' '.join(user_label[user] for user in team)})" for team in rule.teams)


def _position(word: str, prefix: str, what: str, count: int) -> int:
    digits = word.removeprefix(prefix)
    if (
        word.startswith(prefix)
        and digits.isascii()
        and digits.isdigit()
        and len(digits) < 18
        and 0 < int(digits) <= count
    ):
        return int(digits) - 1
    if not count:
        raise InputError(f"unknown {what} {quote(word)}: the header declares no {what}s")
    found = re.search(r"[0-9]{1,18}", word)
    hint = f"; did you mean '{prefix}{min(max(int(found[0]), 1), count)}'?" if found else ""
    raise InputError(f"unknown {what} {quote(word)}: {what}s run from {prefix}1 to {prefix}{count}{hint}")
