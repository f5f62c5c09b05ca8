"""Reading one rule of a course or matrix file. A matrix line has the word "scope", so neither can be misread."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

from wsp.formats.keywords import unknown_rule
from wsp.formats.numbered import Reader
from wsp.formats.text import whole_number
from wsp.model.errors import InputError
from wsp.model.rules import (
    AssignmentDependent,
    AtLeast,
    AtMost,
    Binding,
    Capacity,
    Constraint,
    OneTeam,
    Outranks,
    Separation,
    SuperUserAtLeast,
)

COURSE_FORMS = {
    "Authorisations": "u1 s1 s2",
    "Separation-of-duty": "s1 s2",
    "Binding-of-duty": "s1 s2",
    "At-most-k": "2 s1 s2 s3",
    "At-least-k": "2 s1 s2 s3",
    "One-team": "s1 s2 (u1 u2) (u3)",
    "Wang-li": "s1 s2 (u1 u2) (u3)",
    "Super-user-at-least": "2 s1 s2 s3 u1 u2",
    "Assignment-dependent": "s1 s2 (u1 u2) (u3)",
    "Conditional": "s1 u1 s2 u2",
    "User-capacity": "u1 2",
    "Max-workload": "2",
    "Binding-of-order": "s1 s2",
    "Minimise-users": "",
}
MATRIX_FORMS = {
    "sod": "scope 1 2",
    "bod": "scope 1 2",
    "at most": "2 scope 1 2 3",
    "at least": "2 scope 1 2 3",
    "wang-li": "scope 1 2 user groups (1 2) (3)",
    "sual": "scope 1 2 3 limit 2 users 1 2",
    "assignment-dependent": "scope 1 2 users 1 2 and 3",
}
# These two short lines stand for rules that list every user, so a small file could fill the memory.
_MOST_LISTED_USERS = 20_000_000
_MOST_RANKED_PAIRS = 2_000_000_000


class RuleLines:
    """Collects a file's rules. `forms` are those of its own format, which the messages offer."""

    def __init__(self, reader: Reader, forms: dict[str, str]) -> None:
        self._reader, self._forms = reader, forms
        self._conditionals = self._orders = 0
        self._ranks: Mapping[Any, int] = {}

    def read(self, words: Sequence[str]) -> None:
        if len(words) == 1 and words[0] in ("minimise-users", "minimize-users"):
            self._reader.fewest_users = True
            return
        rule = self._matrix_rule(words) if "scope" in words else self._course_rule(words)
        if rule is None:
            raise InputError(self._complaint(words))
        self._reader.rules.append(rule)

    def _complaint(self, words: Sequence[str]) -> str:
        name = " ".join(words[: 2 if words[0] == "at" else 1])
        for keyword, form in self._forms.items():
            if name == keyword.lower():
                return f"malformed rule: expected a form such as '{f'{keyword} {form}'.strip()}'"
        return unknown_rule(name, self._forms)

    def _course_rule(self, words: Sequence[str]) -> Constraint | None:
        reader = self._reader
        match words:
            case ["separation-of-duty", *steps]:
                return Separation(*reader.pair(steps))
            case ["binding-of-duty", *steps]:
                return Binding(*reader.pair(steps))
            case ["at-most-k" | "at-least-k" as keyword, limit, *steps]:
                return (AtMost if keyword == "at-most-k" else AtLeast)(_limit(limit), reader.scope(steps))
            case ["one-team" | "wang-li", *rest]:
                return self._one_team(rest, "s", "u")
            case ["super-user-at-least", limit, *rest]:
                steps = list(takewhile(lambda word: not word.startswith(("u", "(")), rest))
                users = " ".join(rest[len(steps) :]).removeprefix("(").removesuffix(")").split()
                return _super_users(limit, reader.scope(steps), reader.group(users))
            case ["assignment-dependent", *rest]:
                steps, groups = self._bracketed(rest, "u")
                first, second = reader.pair(steps)
                return AssignmentDependent(first, groups[0], second, groups[1]) if len(groups) == 2 else None
            case ["conditional", first, user, second, barred]:
                return self._conditional(reader.scope([first, second]), reader.group([user, barred]))
            case ["user-capacity", user, limit]:
                return Capacity(_limit(limit), reader.group([user]))
            case ["max-workload", limit]:
                return Capacity(_limit(limit))
            case ["binding-of-order", *steps]:
                return self._order(*reader.pair(steps))
        return None

    def _matrix_rule(self, words: Sequence[str]) -> Constraint | None:
        reader = self._reader
        match words:
            case ["sod", "scope", *steps]:
                return Separation(*reader.pair(steps, ""))
            case ["bod", "scope", *steps]:
                return Binding(*reader.pair(steps, ""))
            case ["at", "most" | "least" as side, limit, "scope", *steps]:
                return (AtMost if side == "most" else AtLeast)(_limit(limit), reader.scope(steps, ""))
            case ["wang-li", "scope", *rest]:
                return self._one_team(" ".join(rest).replace("user groups", " ", 1).split(), "", "")
            case ["sual", "scope", *rest]:
                match _sections(rest, "limit", "users"):
                    case [steps, [limit], users]:
                        return _super_users(limit, reader.scope(steps, ""), reader.group(users, ""))
            case ["assignment-dependent", "scope", *rest]:
                match _sections(rest, "users", "and"):
                    case [steps, users, others]:
                        first, second = reader.pair(steps, "")
                        return AssignmentDependent(first, reader.group(users, ""), second, reader.group(others, ""))
        return None

    def _one_team(self, words: Sequence[str], step_prefix: str, user_prefix: str) -> OneTeam:
        steps, teams = self._bracketed(words, user_prefix)
        if not teams:
            raise InputError("this rule lists no team")
        return OneTeam(self._reader.scope(steps, step_prefix), teams)

    def _bracketed(self, words: Sequence[str], user_prefix: str) -> tuple[list[str], list[list[str]]]:
        """The parts of "steps (users) (users)"."""
        steps, *brackets = " ".join(words).split("(")
        groups = []
        for bracket in brackets:
            members, closed, rest = bracket.partition(")")
            if not closed or rest.strip():
                raise InputError("each group is a list of users in brackets, and nothing follows the groups")
            groups.append(self._reader.group(members.split(), user_prefix))
        return steps.split(), groups

    def _conditional(self, steps: Sequence[str], users: Sequence[str]) -> AssignmentDependent:
        everyone = self._reader.users
        self._conditionals += 1
        if self._conditionals * len(everyone) > _MOST_LISTED_USERS:
            raise InputError(f"so many Conditional rules are over the limit for {len(everyone):,} users")
        return AssignmentDependent(steps[0], users[:1], steps[1], [user for user in everyone if user != users[1]])

    def _order(self, earlier: str, later: str) -> Outranks:
        everyone = self._reader.users
        self._orders += 1
        if self._orders * len(everyone) ** 2 > _MOST_RANKED_PAIRS:
            raise InputError(f"this Binding-of-order rule is over the limit for {len(everyone):,} users")
        ranks = self._ranks or {user: number for number, user in enumerate(everyone, 1)}
        rule = Outranks(later, earlier, ranks, or_equal=True)
        self._ranks = rule.ranks  # the next such rule shares them
        return rule


def _limit(word: str) -> int:
    return whole_number(word, "the limit")


def _super_users(limit: str, steps: Sequence[str], users: Sequence[str]) -> SuperUserAtLeast:
    """A file's bound is strict: the steps need more users than it says."""
    return SuperUserAtLeast(_limit(limit) + 1, steps, users)


def _sections(words: list[str], *markers: str) -> list[list[str]] | None:
    """The words before, between and after the markers."""
    sections = []
    for marker in markers:
        if marker not in words:
            return None
        position = words.index(marker)
        sections.append(words[:position])
        words = words[position + 1 :]
    return [*sections, words]
