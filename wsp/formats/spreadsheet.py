"""Spreadsheet CSV: a table of who may do what, and a table of rules below it or in a second file."""

import logging
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from os import PathLike
from typing import Any

from wsp.formats.cells import DELIMITERS, Row, as_text, read_rows, to_csv
from wsp.formats.files import blaming, read_bytes
from wsp.formats.numbered import steps_by_user
from wsp.formats.tables import MARKS, NOTE_WORDS, STEP_WORDS, USER_WORDS, name_in, read_table, spelling, word
from wsp.formats.text import decode, whole_number
from wsp.model.errors import InputError, quote, unknown
from wsp.model.problem import Problem
from wsp.model.rules import AtLeast, AtMost, Binding, Constraint, OneTeam, Separation

_RULE_WORDS = frozenset({"rule", "rules", "constraint", "constraints", "kind", "type", "规则", "约束"})
_LIMIT_WORDS = frozenset({"limit", "k", "r", "count", "bound", "number"})
_KEYWORDS: dict[str, Any] = {
    **dict.fromkeys(("separation", "separation of duty", "sod"), Separation),
    **dict.fromkeys(("binding", "binding of duty", "bod"), Binding),
    **dict.fromkeys(("at most", "at most k", "atmost"), AtMost),
    **dict.fromkeys(("at least", "at least k", "atleast"), AtLeast),
    **dict.fromkeys(("one team", "oneteam"), OneTeam),
}


def recognise(text: str) -> bool:
    return any(delimiter in text for delimiter in DELIMITERS)


def parse(
    path: str | PathLike[str],
    text: str,
    rules_path: str | PathLike[str] | None,
    encoding: str | None,
    delimiter: str | None,
) -> Problem:
    table, own_rules = _split(read_rows(text, delimiter))
    if own_rules and not any(any(row.cells[1:]) or word(row.cells[0]) in USER_WORDS for row in table):
        raise InputError(
            "this is a table of rules: give it with --rules, beside who may do what", line=own_rules[0].line
        )
    authorisations, users = read_table(table)
    rules = _read_rules(own_rules, authorisations, users)
    if rules_path is not None:
        with blaming(rules_path):
            titles, more = _split(read_rows(decode(read_bytes(rules_path), encoding), delimiter))
            stray = [row for row in titles if word(row.cells[0]) in _KEYWORDS]
            if stray or not more:
                line = (stray or titles or [Row(1, [])])[0].line
                raise InputError("a table of rules starts with the header rule,limit,steps", line=line)
            rules += _read_rules(more, authorisations, users)
    elif not own_rules:
        logging.getLogger("wsp").warning("%s has no table of rules; if they are in a second file, give --rules.", path)
    return Problem(authorisations, rules, users=users)


def _split(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows before the rules' header, and the rest. A lone "Rules" above that header is its title."""
    for index, row in enumerate(rows):
        first, *rest = [word(cell) for cell in row.cells if cell]
        if first in _RULE_WORDS and any(cell not in MARKS for cell in rest):
            titled = index and [word(cell) in _RULE_WORDS for cell in rows[index - 1].cells if cell] == [True]
            return rows[: index - bool(titled)], rows[index:]
    return rows, []


def _read_rules(rows: Sequence[Row], steps: Collection[str], user_list: Sequence[str]) -> list[Constraint]:
    if not rows:
        return []
    users = dict.fromkeys(user_list)
    headings = [word(cell) for cell in rows[0].cells]
    start = next(column for column, heading in enumerate(headings) if heading)
    limit_column = next((column for column, heading in enumerate(headings) if heading in _LIMIT_WORDS), None)
    skipped = {start, limit_column} | {column for column, heading in enumerate(headings) if heading in NOTE_WORDS}
    rules: list[Constraint] = []
    teams: list[list[str]] = []
    for position, (line, cells) in enumerate(rows[1:], 2):
        with blaming(line=line):
            keyword = cells[start] if start < len(cells) else ""
            limit = cells[limit_column] if limit_column is not None and limit_column < len(cells) else ""
            names = [name_in(cell) for column, cell in enumerate(cells) if cell and column not in skipped]
            if limit and (word(keyword) == "team" or _KEYWORDS.get(word(keyword)) in (Separation, Binding, OneTeam)):
                raise InputError(f"{quote(limit)} is in the limit column, which a {keyword} row leaves empty")
            more_teams = position < len(rows) and [word(cell) for cell in rows[position].cells[start:][:1]] == ["team"]
            if word(keyword) != "team":
                rules.append(_rule(keyword, limit, names, steps))
                teams = []
                if isinstance(rules[-1], OneTeam) and not more_teams:
                    raise InputError("a one-team row is followed by a 'team' row for each team")
            elif rules and isinstance(rules[-1], OneTeam):
                teams.append(_known("user", names, users))
                if not more_teams:
                    rules[-1] = OneTeam(rules[-1].steps, teams)
            else:
                raise InputError("a 'team' row belongs under a one-team row")
    return rules


def _rule(keyword: str, limit: str, names: list[str], steps: Collection[str]) -> Constraint:
    kind = _KEYWORDS.get(word(keyword))
    if kind is None:
        raise InputError(unknown("rule", keyword, ["separation", "binding", "at-most", "at-least", "one-team", "team"]))
    if kind in (AtMost, AtLeast):
        whole = limit.removesuffix(".0").removesuffix(",0")
        return kind(whole_number(whole, "the cell in the limit column"), _known("step", names, steps))
    _known("step", names, steps)
    if kind is OneTeam:
        return OneTeam(names, [])
    if len(names) != 2:
        raise InputError(f"a {kind.kind} rule takes two steps, one a cell, not {len(names)}")
    return kind(*names)


def _known(what: str, names: list[str], known: Collection[str]) -> list[str]:
    for name in names:
        if name not in known:
            raise InputError(unknown(what, name, known))
    return names


def render(problem: Problem) -> str:
    step_cell, user_cell = _cells_for(problem.steps), _cells_for(problem.users)
    rows = [["user", *step_cell.values()]]
    for user, allowed in zip(problem.users, steps_by_user(problem), strict=True):
        rows.append([user_cell[user], *("x" if cell else "" for cell in allowed.tolist())])
    rows += [[], ["rule", "limit", "steps"]]
    for rule in problem.constraints:
        limit = str(rule.r) if isinstance(rule, AtMost | AtLeast) else ""
        rows.append([rule.kind, limit, *(step_cell[step] for step in rule.steps)])
        if isinstance(rule, OneTeam):
            if not rule.teams:
                raise InputError(f"CSV cannot hold a rule with no teams ({rule}); write JSON instead")
            rows += [["team", "", *(user_cell[user] for user in team)] for team in rule.teams]
    text = to_csv(rows)
    return text if text.isascii() else f"\ufeff{text}"  # without the mark, Excel assumes a legacy code page


def _cells_for(names: Iterable[Any]) -> dict[Any, str]:
    cells: dict[Any, str] = {}
    taken: set[str] = set()
    for name in names:
        text = str(name)
        clean = text and text.isprintable() and text == unicodedata.normalize("NFC", " ".join(text.split()))
        if not clean or spelling(text) in taken:
            raise InputError(f"CSV cannot keep the name {quote(name)} exact and distinct; write JSON instead")
        taken.add(spelling(text))
        reserved = text.casefold() in MARKS or word(text) in USER_WORDS | STEP_WORDS | _RULE_WORDS
        cells[name] = f"'{text}" if text.startswith("#") or reserved else as_text(text)
    return cells
