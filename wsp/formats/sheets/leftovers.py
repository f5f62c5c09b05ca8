"""The last check of a reading. What was left out on a guess must not look like a rule or an authorisation."""

import re
from collections.abc import Sequence
from itertools import groupby

from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account, flag
from wsp.formats.sheets.cells import Row
from wsp.formats.sheets.keywords import keyword
from wsp.formats.sheets.layout import Table
from wsp.formats.sheets.marks import MARKS, TICKS, legend_in, mark
from wsp.formats.sheets.names import Known, spelling
from wsp.formats.sheets.words import ROLE, STEP, heading, word
from wsp.model.errors import quote
from wsp.model.rules import Constraint

_DEMANDS = re.compile(r"\b(must|cannot|can not|may not|should|never|different|same|separat\w+|conflicts?|only)\b")
_MOST_PROSE = 200  # lines that are searched for the names of steps


def check_leftovers(
    loose: Sequence[Row],
    tables: Sequence[Table],
    rules: Sequence[Constraint],
    steps: Known,
    users: Known,
    account: Account,
) -> None:
    for row, column, title in account.guessed:
        vague = not words.is_detail(title) and heading(title).axis in (None, STEP) and word(title) not in words.TRAITS
        weak = heading(title).doubt == 1 or (words.is_number(row[column]) or len(row[column]) == 1)
        if vague and not weak and steps.find_all(row[column]):
            raise row.error(
                f"{quote(row[column])} is a step, but its column is not understood: head the column differently,"
                f" or give {flag('ignore', title or row.label)}",
                column,
            )
    titles = {id(row) for table in tables for row in table.titles}
    heads = {id(row) for table in tables[:1] for row in table.titles}
    for count, row in enumerate((*account.footers, *loose)):
        if account.drops(row.label) or any(map(account.drops, row.filled)):
            continue
        doubt = _as_data(row, steps, users, id(row) in titles)
        if not doubt and id(row) not in heads:
            doubt = _between_people(row, users, account)
        if not doubt and count < _MOST_PROSE and id(row) not in heads:
            doubt = _as_prose(row, rules, steps, users)
        if doubt:
            whole = row.sheet and all(table.header.sheet != row.sheet for table in tables)
            raise row.error(
                f"{quote(', '.join(row.filled))} {doubt}. It is in no table that is understood: put it under a header"
                f" such as rule,limit,steps or user,step, or give {flag('ignore', row.sheet if whole else row.label)}",
                row.columns[0],
            )
    phrases, account.ignored = account.ignored, []
    for sheet, rows in groupby(loose, key=lambda row: row.sheet):
        if sheet and all(table.header.sheet != sheet for table in tables):
            account.ignored.append(f"sheet {quote(sheet)}")
        else:
            for row in rows:
                account.ignore_row(row)
    account.ignored = phrases + account.ignored


def _as_data(row: Row, steps: Known, users: Known, title: bool) -> str:
    first, *rest = row.filled
    named = {name for cell in row.filled if not words.is_number(cell) and (name := steps.find(cell))}
    if named and (any(map(keyword, row.filled)) or (len(named) > 1 and not (title and " " in first))):
        return "looks like a rule"
    if len(named) == 2 == len(row.filled) and row[0]:
        return "looks like a rule"
    if words.is_remark(first) or legend_in(row):
        return ""
    ticked = any(mark(cell) in TICKS or mark(cell) == "x" for cell in rest)
    marked = rest and all(mark(cell) in MARKS for cell in rest)
    person = any(users.find(cell) for cell in row.filled if not words.is_number(cell))
    if (named and person) or (marked and (ticked or person or named)):
        return "looks like an authorisation"
    return ""


def _between_people(row: Row, users: Known, account: Account) -> str:
    cells = {cell for cell in row.filled if not words.is_number(cell)}
    headed = sum(heading(cell).axis == ROLE and heading(cell).numbered for cell in cells) > 1
    if headed or len(account.roles.intersection(map(spelling, cells))) > 1:
        return "looks like a conflict between roles, which must be stated between their steps"
    pair = len(cells) < 4 and sum(users.find(cell) is not None for cell in cells) > 1
    return "looks like a rule about users" if pair and not words.is_remark(row.filled[0]) else ""


def _as_prose(row: Row, rules: Sequence[Constraint], steps: Known, users: Known) -> str:
    text = f" {re.sub(r'[,;!]', ' ', word(' '.join(row.filled)))} "
    if not _DEMANDS.search(text):
        return ""
    named = {name for name in steps.names if len(name) > 1 and f" {word(name)} " in text}
    if len(named) > 1:  # it may just describe a rule that a table has
        return "" if any(len(named.intersection(rule.steps)) > 1 for rule in rules) else "looks like a rule"
    person = named and any(f" {word(name)} " in text for name in users.names if len(name) > 1)
    return "looks like a rule" if person else ""
