"""A table of rules: a row a rule, and under it the rows with the users that the rule needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from wsp.formats.files import blaming
from wsp.formats.keywords import unknown_rule
from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account, flag
from wsp.formats.sheets.cells import Row, name_in
from wsp.formats.sheets.headers import is_pair_heading
from wsp.formats.sheets.keywords import FOLLOWERS, KINDS, OR_EQUAL, keyword
from wsp.formats.sheets.layout import Table
from wsp.formats.sheets.links import check_in_force
from wsp.formats.sheets.names import Known, items_of
from wsp.formats.sheets.words import STEP, USER, heading, word
from wsp.formats.text import whole_number
from wsp.model import rules as kinds
from wsp.model.errors import quote, unknown
from wsp.model.rules.shapes import a_rule

_PAIRS = ("separation", "binding", "assignment-dependent", "different-teams", "outranks", OR_EQUAL)
_LIMITED = ("at-most", "at-least", "super-user-at-least", "capacity")
_FOLLOWED_BY = {
    "one-team": ("team",),
    "different-teams": ("team",),
    "super-user-at-least": ("users",),
    "capacity": ("users",),
    "assignment-dependent": ("if", "then"),
    "outranks": ("rank",),
    OR_EQUAL: ("rank",),
}
RuleRow = tuple[kinds.Constraint, Row]


@dataclass
class _Entry:
    row: Row
    kind: str
    limit: str
    names: list[str]
    more: list["_Entry"] = field(default_factory=list)  # the rows that carry it on

    def groups(self, kind: str) -> list[list[str]]:
        return [entry.names for entry in self.more if entry.kind == kind]


def meaning(rule: kinds.Constraint) -> object:
    """Equal for rules that differ only in the order of their steps."""
    if isinstance(rule, kinds.Separation | kinds.Binding | kinds.AtMost | kinds.AtLeast):
        return rule.kind, getattr(rule, "r", None), frozenset(rule.steps)
    return rule


def names_in(row: Row, column: int, known: Known, what: str) -> list[str]:
    if names := known.find_all(row[column]):
        return names
    raise row.error(unknown(what, name_in(row[column]), known.names), column)


class RuleTable:
    """With `literal`, the table is as our writer wrote it, so a rule with no teams or ranks has none."""

    def __init__(self, table: Table, account: Account, literal: bool = False) -> None:
        self._table, self._header, self._account, self._literal = table, table.header, account, literal
        header = table.header
        self._kind = max(
            header.columns,
            key=lambda column: (
                sum(keyword(cell) is not None for cell in table.values(column))
                * (heading(header[column]).axis is None),
                word(header[column]) in words.RULES,
            ),
        )
        self._limit = next((column for column in header.columns if word(header[column]) in words.LIMITS), None)
        rest = [column for column in range(table.width) if column not in (self._kind, self._limit)]
        self._details = [column for column in rest if self._is_detail(column)]
        self._named = [column for column in rest if column not in self._details]

    def mentions(self) -> Iterator[str]:
        for row in self._table.body:
            if (found := keyword(row[self._kind])) and found[0] != "capacity":
                cells = [row[column] for column in self._named if row[column]]
                yield from items_of(cells[0]) if len(cells) == 1 else cells

    def read(self, steps: Known, users: Known) -> list[RuleRow]:
        self._settle_columns(steps, users)
        entries: list[_Entry] = []
        for row in self._table.body:
            if self._is_aside(row, steps):
                self._account.ignore_row(row)
                self._account.footers.append(row)
                continue
            entry = self._entry(row, steps, users)
            if entry.kind in KINDS:
                entries.append(entry)
            elif entries and entry.kind in _FOLLOWED_BY.get(entries[-1].kind, ()):
                entries[-1].more.append(entry)
            else:
                above = " or ".join(kind for kind, followers in _FOLLOWED_BY.items() if entry.kind in followers)
                raise row.error(f"a {quote(entry.kind)} row belongs under a row of {above}", self._kind)
        rules = []
        for entry in entries:
            with blaming(entry.row.path, entry.row.line):
                rules.append((self._rule(entry, users), entry.row))
        for column in self._details:
            check_in_force(self._header, [entry.row for entry in entries], column, None)
        return rules

    def _is_detail(self, column: int) -> bool:
        title = self._header[column]
        if not title:
            return column < self._kind and all(map(words.is_number, self._table.values(column)))
        if self._account.keeps(title) or is_pair_heading(title):
            return False
        text = word(title)
        stock = words.is_detail(title) or text in words.IN_FORCE | words.OUT_OF_FORCE | words.TRAITS | words.RULES
        return (stock and heading(title).axis != STEP) or text in ("name", "rule name", "title", "owner", "process")

    def _settle_columns(self, steps: Known, users: Known) -> None:
        """A column under an unknown heading holds names if it names any, or if a rule could be missing one."""
        table, header = self._table, self._header
        for column in list(self._named):
            title = header[column]
            if not title or self._account.keeps(title) or (heading(title).axis == STEP and not heading(title).doubt):
                continue
            rows = [row for row in table.body if row[column]]
            wanted = any(
                steps.find_all(row[column]) or (users.find_all(row[column]) and not self._is_pair(row)) for row in rows
            )
            if not wanted and (column < self._kind or all(map(self._is_pair, rows))):
                self._named.remove(column)
                self._details.append(column)
        for column in self._details:
            if header[column] or table.values(column):
                self._account.ignore_column(header, column)

    def _is_pair(self, row: Row) -> bool:
        return (keyword(row[self._kind]) or ("",))[0] in _PAIRS

    def _is_aside(self, row: Row, steps: Known) -> bool:
        cell, first = row[self._kind], row.filled[0]
        if keyword(cell) or word(cell) in FOLLOWERS or any(map(steps.find_all, row.filled)):
            return False
        return len(row.filled) == 1 or words.is_remark(first) or words.is_total(first)

    def _entry(self, row: Row, steps: Known, users: Known) -> _Entry:
        cell = row[self._kind]
        kind, limit = keyword(cell) or (FOLLOWERS.get(word(cell), ""), "")
        if not cell:
            raise row.error("this row has no kind of rule: write one, such as separation, in each row", self._kind)
        if not kind:
            listed = sum(map(is_pair_heading, self._header.cells)) == 2 and self._header[self._kind]
            hint = f" (if every row is a separation, give {flag('ignore', listed)})" if listed else ""
            raise row.error(unknown_rule(cell, [*KINDS, "team"]) + hint, self._kind)
        if self._limit is not None and not words.is_nobody(given := row[self._limit]):
            if kind not in (*_LIMITED, "rank") or limit not in ("", given):
                raise row.error(f"{quote(given)} is in the limit column, which a {cell} row leaves empty", self._limit)
            limit = given
        known, what = (steps, STEP) if kind in KINDS and kind != "capacity" else (users, USER)
        columns = [column for column in self._named if row[column]]
        if self._limit is None and not limit and kind in (*_LIMITED, "rank") and columns:
            limit = row[columns.pop(0)]
        columns = [
            column
            for column in columns
            if known.find(row[column]) is not None
            or not (words.is_nobody(row[column]) or (kind == "capacity" and word(row[column]) in words.EVERY))
        ]
        columns += self._run_on(row, kind, columns, known)
        names = [name for column in sorted(columns) for name in names_in(row, column, known, what)]
        return _Entry(row, kind, limit, names)

    def _run_on(self, row: Row, kind: str, columns: list[int], known: Known) -> list[int]:
        """The columns of details under which the names of a long row run on."""
        header, taken = self._header, list(columns)
        for column in sorted(self._details):
            cell, named = row[column], known.find_all(row[column])
            if not cell or column - 1 not in taken:
                continue
            further = any(each > column and not header[each] for each in columns)
            if kind in _PAIRS:
                taken += [column] * bool(named and sum(len(known.find_all(row[each])) for each in taken) < 2)
            elif further:
                taken.append(column)
            elif named or (
                kind in KINDS and kind != "capacity" and sum(len(items_of(row[each])) for each in taken) < 2
            ):
                raise row.error(
                    f"{quote(cell)} stands under {quote(header[column])}, but may be part of the rule: give"
                    f" {flag('keep', header[column])} if it is, or {flag('ignore', header[column])} if not",
                    column,
                )
        return taken[len(columns) :]

    def _rule(self, entry: _Entry, users: Known) -> kinds.Constraint:
        kind, names = entry.kind, entry.names
        limit = 0
        if kind in _LIMITED:
            limit = _limit(entry.limit, "the cell in the limit column")
        if kind in _PAIRS and len(names) != 2:
            hint = f"; for all different, write at-least,{len(names)}" if kind == "separation" and names[2:] else ""
            raise entry.row.error(f"{a_rule(kind)} takes two steps, one a cell, not {len(names)}{hint}")
        if not names and kind != "capacity" and not self._literal:
            raise entry.row.error(f"this {kind} rule names no step")
        match kind:
            case "separation":
                return kinds.Separation(*names)
            case "binding":
                return kinds.Binding(*names)
            case "at-most":
                return kinds.AtMost(limit, names)
            case "at-least":
                return kinds.AtLeast(limit, names)
            case "one-team":
                return kinds.OneTeam(names, self._teams(entry, users))
            case "different-teams":
                return kinds.DifferentTeams(names[0], names[1], self._teams(entry, users))
            case "super-user-at-least":
                return kinds.SuperUserAtLeast(limit, names, _group(entry, "users"))
            case "assignment-dependent":
                return kinds.AssignmentDependent(names[0], _group(entry, "if"), names[1], _group(entry, "then"))
            case "capacity":
                return kinds.Capacity(limit, names + _group(entry, "users") if entry.more else names or None)
        return kinds.Outranks(names[0], names[1], self._ranks(entry, users), kind == OR_EQUAL)

    def _teams(self, entry: _Entry, users: Known) -> list[list[str]]:
        if entry.more or (self._literal and entry.kind != "one-team"):
            return entry.groups("team")
        teams: dict[str, list[str]] = {}
        for user, row, column in self._column_of("team", entry, users):
            teams.setdefault(word(row[column]), []).append(user)
        return list(teams.values())

    def _ranks(self, entry: _Entry, users: Known) -> dict[str, Any]:
        ranks: dict[str, Any] = {}
        given = [(user, each.limit, each.row) for each in entry.more for user in each.names]
        if not entry.more and not self._literal:
            given = [(user, row[column], row) for user, row, column in self._column_of("rank", entry, users)]
        for user, cell, row in given:
            if ranks.setdefault(user, rank := _rank(cell, row)) != rank:
                raise row.error(f"{quote(user)} has two ranks")
        return ranks

    def _column_of(self, detail: str, entry: _Entry, users: Known) -> list[tuple[str, Row, int]]:
        """What the table of users says of their teams or ranks, for a rule that does not list them."""
        account = self._account
        titles = [title for each, title in account.details if each == detail]
        titles = [title for title in titles if title in word(entry.row[self._kind]) or title == detail] or titles
        if len(titles) != 1:
            raise entry.row.error(
                f"{a_rule(entry.kind)} is followed by a {quote(detail)} row for each {detail},"
                f" unless the users have one column headed {quote(detail)}"
            )
        account.note(f"{detail}s come from the column {quote(titles[0])}")
        cells = [(users.find(name), row, column) for name, row, column in account.details[detail, titles[0]]]
        return [(user, row, column) for user, row, column in cells if user and not words.is_nobody(row[column])]


def capacities(users: Known, account: Account) -> list[kinds.Constraint]:
    """The rules that a column such as "Max tasks" in the table of users states."""
    groups: dict[int, list[str]] = {}
    for (detail, title), cells in account.details.items():
        for name, row, column in cells if detail == "capacity" else ():
            if (user := users.find(name)) is not None and not words.is_nobody(row[column]):
                with blaming(row.path, row.line):
                    groups.setdefault(_limit(row[column], row.place(column)), []).append(user)
                account.note(f"the column {quote(title)} limits each user's steps")
    return [kinds.Capacity(limit, group) for limit, group in groups.items()]


def _limit(cell: str, what: str) -> int:
    return whole_number(cell.removesuffix(".0").removesuffix(",0"), what)


def _group(entry: _Entry, kind: str) -> list[str]:
    groups: Sequence[list[str]] = entry.groups(kind)
    if not groups:
        raise entry.row.error(
            f"{a_rule(entry.kind)} is followed by a row that starts with {quote(kind)} and lists users"
        )
    return [name for group in groups for name in group]


def _rank(cell: str, row: Row) -> int | float | Fraction:
    for number in (int, float, Fraction):
        try:
            return number(name_in(cell)[:400])  # type: ignore[return-value]
        except (ValueError, ZeroDivisionError):
            continue
    raise row.error(f"a rank is a number, higher for the more senior, and {quote(cell)} is none")
