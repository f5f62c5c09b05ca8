"""What the course and matrix formats share: a header, and steps and users known by number."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

import numpy as np

from wsp.formats.files import blaming
from wsp.formats.reading import Reading
from wsp.formats.text import numbered_lines, whole_number, without_comment
from wsp.model.encoding import Array, bitsets_of, pack, transpose, unpack, words_for
from wsp.model.errors import InputError, abridged, quote
from wsp.model.limits import check_size
from wsp.model.names import Step, User, counted, numbered_names
from wsp.model.problem import Problem, encoding_of, from_bitsets
from wsp.model.rules import Constraint, SuperUserAtLeast

_FIELD = re.compile(r"#\s*(steps|users|constraints)\s*[:=]\s*([^\s#,;]*)[\s,;]*", re.IGNORECASE)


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
        self.promised = self._sizes.get("constraints")
        self.rules: list[Constraint] = []
        self.fewest_users = False
        self._step_numbers = {name: number for number, name in enumerate(self.steps)}
        self._listed: dict[int, tuple[int, bytes]] = {}

    def _read_header(self) -> None:
        for number, line in self._lines:
            self.line = number
            with blaming(line=self.line):
                while len(self._sizes) < 3 and (field := _FIELD.match(line)):
                    name = field[1].lower()
                    if name in self._sizes:
                        raise InputError(f"the header gives #{name.title()} twice")
                    self._sizes[name] = whole_number(field[2], f"#{name.title()}")
                    check_size(self._sizes.get("steps", 0), self._sizes.get("users", 0))
                    line = line[field.end() :]
            if without_comment(line):
                self._lines = chain([(number, line)], self._lines)
                break
        if missing := [f"'#{name.title()}:'" for name in ("steps", "users") if name not in self._sizes]:
            raise InputError(f"the header lacks {' and '.join(missing)}", line=self.line)

    @contextmanager
    def blaming_line(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(error.cause, line=self.line) from None

    def __iter__(self) -> Iterator[str]:
        """The remaining lines in lower case, with `line` kept at the number of the current one."""
        for number, line in self._lines:
            self.line = number
            if (field := _FIELD.match(line)) and field[2].isdigit():
                if self.promised is not None or field[1].lower() != "constraints":
                    raise InputError("a second header: a file holds one problem")
                self.promised = whole_number(field[2], "#Constraints")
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

    def group(self, words: Sequence[str], prefix: str = "u") -> list[str]:
        return [self.users[self.user_number(word, prefix)] for word in words]

    def authorise(self, user: int, steps: Sequence[int]) -> None:
        entry = (self.line, bitsets_of([steps], len(self.steps)).tobytes())
        earlier_line, earlier = self._listed.setdefault(user, entry)
        if earlier != entry[1]:
            raise InputError(f"{self.users[user]} has other authorisations on line {earlier_line}")

    def unlisted_users(self) -> list[int]:
        return [user for user in range(len(self.users)) if user not in self._listed]

    def check_count(self, found: int, advice: str = "") -> None:
        if self.promised not in (None, found):
            hint = f"is it cut off?{advice}" if found < (self.promised or 0) else "correct #Constraints"
            raise InputError(f"the header promises {self.promised} constraints but the file has {found}: {hint}")

    def finish(self, idle_users: bool) -> Reading:
        default = pack(np.full((1, len(self.steps)), not idle_users)).tobytes()
        rows = b"".join(self._listed.get(user, (0, default))[1] for user in range(len(self.users)))
        by_user = np.frombuffer(rows, np.int64).reshape(len(self.users), words_for(len(self.steps)))
        problem = from_bitsets(self.steps, self.users, transpose(by_user, len(self.steps)), self.rules)
        notes = []
        # A writer who spells out "every step" and never "no step" may well mean that the others are idle.
        listed = {row for _, row in self._listed.values()}
        is_doubtful = default in listed and bytes(len(default)) not in listed
        if (unlisted := len(self.users) - len(self._listed)) and (is_doubtful or idle_users):
            notes.append(f"{counted(unlisted, 'user')} with no line may do {'nothing' if idle_users else 'every step'}")
        if self.promised is None:
            notes.append("with no #Constraints line, missing rules would go unnoticed")
        return Reading(problem, notes, fewest_users=self.fewest_users)


class Labels:
    """What a numbered file calls each step and user."""

    def __init__(self, problem: Problem, step_prefix: str = "", user_prefix: str = "") -> None:
        steps, users = numbers(problem.steps, "s"), numbers(problem.users, "u")
        self.step = {step: step_prefix + label[1:] for step, label in steps.items()}
        self.user = {user: user_prefix + label[1:] for user, label in users.items()}
        self.steps_in_order = sorted(problem.steps, key=lambda step: int(steps[step][1:]))
        self.users_in_order = sorted(problem.users, key=lambda user: int(users[user][1:]))

    def steps(self, steps: Iterable[Step], separator: str = " ") -> str:
        return separator.join(self.step[step] for step in steps)

    def users(self, users: Iterable[User], separator: str = " ") -> str:
        return separator.join(self.user[user] for user in users)

    def groups(self, groups: Iterable[Iterable[User]]) -> str:
        return " ".join(f"({self.users(group)})" for group in groups)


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


def strict_bound(rule: SuperUserAtLeast) -> int:
    """The number that a file's steps must exceed. At least 0 and at least 1 both always hold."""
    return max(rule.r - 1, 0)


def cannot_hold(format: str, rule: Constraint) -> InputError:
    return InputError(f"the {format} format cannot hold the {rule.kind} rule '{abridged(rule)}'; write JSON instead")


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
