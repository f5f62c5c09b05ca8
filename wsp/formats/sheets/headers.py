"""The signs that a row is a header."""

import re
from collections.abc import Sequence
from itertools import pairwise

from wsp.formats.sheets import words
from wsp.formats.sheets.cells import Row
from wsp.formats.sheets.keywords import keyword
from wsp.formats.sheets.marks import is_mark, mark
from wsp.formats.sheets.words import ROLE, STEP, USER, corner, heading, word

LOOK_AHEAD = 25
SEVERITIES = words.phrases("h, m, l, high, medium, low, critical, conflict, incompatible, !, ⚠")


def is_pair_heading(cell: str) -> bool:
    """Such as "Activity B" or "Conflicts with"."""
    found = heading(cell)
    return (found.axis == STEP and found.numbered) or bool(words.OPPOSITES.fullmatch(word(cell)))


def is_axis(cell: str) -> bool:
    return bool(corner(cell)[0]) and not heading(cell).numbered


def side_of(header: Row) -> str | None:
    return corner(header.filled[0])[0] if is_axis(header.filled[0]) else None


def is_total_row(row: Row) -> bool:
    first, *rest = row.filled
    return words.is_total(first) and all(map(words.is_number, rest))


def is_grade(cell: str) -> bool:
    """What a conflict matrix may have for a mark."""
    return mark(cell) in SEVERITIES or word(cell) in ("sod", "bod", "so d", "separation", "binding")


def is_about_row(cell: str) -> bool:
    text = word(cell)
    stock = text in words.IN_FORCE or text in words.OUT_OF_FORCE or text in words.TRAITS
    return stock or words.is_detail(cell, exactly=True) or text.endswith((" level", " rating", " id"))


def rows_below(rows: Sequence[Row], index: int) -> list[Row]:
    """The next rows of several cells, as far as the next plain header."""
    found: list[Row] = []
    for previous, row in pairwise(rows[index : index + 1 + LOOK_AHEAD]):
        first, *rest = row.filled
        if not rest:
            continue
        unmarked = not any(map(is_mark, rest))
        gap = row.apart or (previous.apart and len(previous.filled) == 1)
        if found and ((gap and (unmarked or any(map(is_axis, row.filled)))) or (unmarked and is_axis(first))):
            break
        if not is_total_row(row):
            found.append(row)
    return found


def heads_rules(row: Row, below: Sequence[Row]) -> bool:
    if any(map(keyword, row.filled[:1])) and not is_about_row(row.filled[0]):
        return False
    for column in row.columns[:12]:
        text = word(row[column])
        if below and text and not keyword(row[column]) and keyword(below[0][column]) and len(below[0].filled) > 1:
            names_steps = any(heading(cell).axis == STEP or word(cell) in words.LIMITS for cell in row.filled)
            people = any(heading(cell).axis in (USER, ROLE) and not heading(cell).doubt for cell in row.filled[:1])
            if text in words.RULES or (
                names_steps
                and not people
                and not is_pair_heading(row[column])
                and any(map(is_pair_heading, row.filled))
            ):
                return True
    first, *rest = row.filled
    stock = [word(cell) in words.LIMITS or is_pair_heading(cell) or word(cell) == "steps" for cell in rest]
    return (word(first) in words.RULES and not first.endswith(":") and any(stock) and not is_axis(rest[0])) or (
        word(first) in ("rule", "rules", "constraint", "constraints") and any(stock)
    )  # fmt: skip


def numbers_conflicts(row: Row, below: Sequence[Row]) -> bool:
    """Whether a column headed "Rule" has only the rules' numbers, beside two columns of steps."""
    cells = [each[column] for each in below for column in row.columns if word(row[column]) in words.RULES]
    coded = cells and all(re.fullmatch(r"[^\W\d]{0,4}[-_ ]?\d+", cell) for cell in cells if cell) and any(cells)
    return bool(coded) and sum(map(is_pair_heading, row.filled)) == 2 and not any(map(keyword, cells))


def repeats(rows: Sequence[Row], index: int, header: Row) -> bool:
    row, first = rows[index], header.columns[0]
    if row.apart and index + 1 < len(rows) and rows[index + 1].filled[0] in row.filled:
        return False  # a conflict matrix has the same header as the grid above it
    return word(row[first]) == word(header[first]) and [(column, word(row[column])) for column in row.columns] == [
        (column, word(header[column])) for column in header.columns
    ]
