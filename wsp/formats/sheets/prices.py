"""Costs of pairs and penalties of rules, from a sheet."""

import re
from collections.abc import Iterator, Sequence
from os import PathLike
from typing import Any

from wsp.formats.files import blaming
from wsp.formats.reading import Options
from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account
from wsp.formats.sheets.cells import Row
from wsp.formats.sheets.layout import Shape
from wsp.formats.sheets.plans import Finder
from wsp.formats.sheets.reader import COST_SHEETS, RULE_READERS, tables_of
from wsp.formats.sheets.rules import meaning
from wsp.formats.sheets.words import STEP, USER, heading, word
from wsp.formats.sheets.workbooks import read_sheets
from wsp.model.errors import InputError, abridged, quote
from wsp.model.problem import Problem
from wsp.model.rules import Constraint

_HARD = words.phrases("hard, must, mandatory, never, inf, infinite, ∞")
_MOST_TITLES = 50
_Cost = tuple[Any, Any, Row, int]


def read_costs(
    path: str | PathLike[str], problem: Problem, options: Options | None = None
) -> dict[tuple[Any, Any], int]:
    """From step,user,cost rows, from user,cost rows that hold for every step, or from a grid of numbers."""
    options = options or Options()
    steps, users = Finder(STEP, problem.steps), Finder(USER, problem.users)
    with blaming(path):
        sheets = read_sheets(path, options.encoding, options.delimiter)
        named = [sheet for sheet in sheets if COST_SHEETS.fullmatch(word(sheet.name))]
        for reader in (_listed, _grid):
            for sheet in named or sheets:
                if (cells := reader(sheet.rows, steps, users)) is not None:
                    return _costs(cells)
        raise InputError(
            "there is no table of costs: it has the header step,user,cost, or is a grid of numbers", line=1
        )


def read_penalties(
    path: str | PathLike[str], problem: Problem, options: Options | None = None
) -> dict[Constraint, int]:
    """From tables of rules with a column of penalties. A rule whose cell there is empty must hold."""
    options = options or Options()
    steps, users = Finder(STEP, problem.steps), Finder(USER, problem.users)
    own = {meaning(rule): rule for rule in reversed(problem.constraints)}
    prices: dict[Constraint, int] = {}
    with blaming(path):
        account = Account(options)
        tables = tables_of(read_sheets(path, options.encoding, options.delimiter), account)[0]
        priced = [
            (table, column)
            for table in tables
            if table.shape in (Shape.RULES, Shape.CONFLICTS) and (column := _price_column(table.header)) is not None
        ]
        if not priced:
            raise InputError("there is no table of rules with a column headed 'penalty'", line=1)
        for table, column in priced:
            for read, row in RULE_READERS[table.shape](table, account).read(steps.known, users.known):
                if words.is_nobody(row[column]) or word(row[column]) in _HARD:
                    continue
                rule = read.renamed(steps.names, users.names) or read
                if prices.setdefault(own.get(meaning(rule), rule), price := _amount(row, column)) != price:
                    raise row.error(f"the rule '{abridged(rule)}' has another penalty above", column)
    return prices


def _price_column(header: Row) -> int | None:
    priced = [column for column in header.columns if not words.PRICES.isdisjoint(word(header[column]).split())]
    return next((column for column in priced if "cent" not in word(header[column])), None)


def _amount(row: Row, column: int) -> int:
    found = re.fullmatch(r"[$€£¥]? ?(\d{1,13})([.,]00?)? ?[$€£¥]?", row[column])
    if not found:
        raise row.error(f"expected a whole number from 0, with no separators, not {quote(row[column])}", column)
    return int(found[1])


def _costs(cells: Iterator[_Cost]) -> dict[tuple[Any, Any], int]:
    costs: dict[tuple[Any, Any], int] = {}
    for step, user, row, column in cells:
        if not words.is_nobody(row[column]) and costs.setdefault((step, user), cost := _amount(row, column)) != cost:
            raise row.error(f"{quote(user)} has another cost for {quote(step)} above", column)
    return costs


def _body(rows: Sequence[Row], start: int, column: int, names: Finder) -> Iterator[Row]:
    """The rows under a header, without totals and footers, as far as the next table."""
    for row in rows[start + 1 :]:
        first = row.filled[0]
        if names.has(row[column]):
            yield row
        elif row.apart and not any(map(words.is_number, row.filled)):
            return
        elif len(row.filled) > 1 and not words.is_total(first) and not words.is_remark(first):
            yield row


def _listed(rows: Sequence[Row], steps: Finder, users: Finder) -> Iterator[_Cost] | None:
    for index, header in enumerate(rows):
        about = {heading(header[column]).axis: column for column in reversed(header.columns)}
        price = _price_column(header)
        if price is not None and USER in about and not any(map(steps.has, header.filled)):
            return (
                (step, users.find(row, about[USER]), row, price)
                for row in _body(rows, index, about[USER], users)
                for step in ([steps.find(row, about[STEP])] if STEP in about else steps.names.values())
            )
    return None


def _grid(rows: Sequence[Row], steps: Finder, users: Finder) -> Iterator[_Cost] | None:
    for index, header in enumerate(rows[:_MOST_TITLES]):
        for across, down in ((steps, users), (users, steps)):
            first = next((column for column in header.columns if across.known.find(header[column])), 0)
            below = rows[index + 1 : index + 6]
            sides = [column for column in range(first) if any(down.known.find(row[column]) for row in below)]
            if not sides:
                continue
            side = sides[-1]
            body = list(_body(rows, index, side, down))
            columns = [
                column
                for column in header.columns
                if across.known.find(header[column]) or (column > side and _has_costs(header[column], body, column))
            ]
            if any(words.is_number(row[column]) for row in body for column in columns):
                names = {column: across.find(header, column) for column in columns}
                cells = ((names[column], down.find(row, side), row, column) for row in body for column in columns)
                return cells if across is steps else ((step, user, row, at) for user, step, row, at in cells)
    return None


def _has_costs(title: str, rows: Sequence[Row], column: int) -> bool:
    """Figures under an unknown heading are likely costs for a misspelt name."""
    return (
        not words.is_total(title) and not words.is_detail(title) and any(words.is_number(row[column]) for row in rows)
    )
