"""Pairs of steps that one person may not both do, as a list or as a matrix."""

import re
from collections.abc import Iterator

from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account, context_of, flag
from wsp.formats.sheets.cells import Row
from wsp.formats.sheets.headers import SEVERITIES, is_pair_heading
from wsp.formats.sheets.keywords import keyword
from wsp.formats.sheets.layout import Table
from wsp.formats.sheets.links import check_in_force
from wsp.formats.sheets.marks import CROSSES, MARKS, TICKS, is_mark, mark
from wsp.formats.sheets.names import Known, spelling
from wsp.formats.sheets.rules import RuleRow, names_in
from wsp.formats.sheets.words import STEP, heading, word
from wsp.model.errors import quote
from wsp.model.rules import Binding, Separation

_CONFLICT = re.compile(r"conflict|incompatib|segregat|separat|\bso ?d\b|toxic|four eyes|\b(not|never|cannot|no)\b")
_BINDING = re.compile(r"\bbind|\bbo ?d\b|\bsame (person|user)")
_DEMANDS_ONE = re.compile(r"\b(must|should|has to|have to|needs?|requires?)\b.*\bsame (person|user)")
_OTHER = re.compile(r"\bcompatib|\b(allowed|permitted|precede|depend|sequence|flow|order of|hand ?over)")
_NO_CONFLICT = words.phrases("ok, none, no conflict, compatible, allowed, permitted")


def _kind_of(table: Table, account: Account) -> type[Separation] | type[Binding]:
    """Pairs are conflicts, unless the table's title says otherwise."""
    title = table.titles[-1] if table.titles else None
    sheet = Row(0, [], sheet=table.header.sheet)
    for row in (Row(0, table.header.filled[:1]), *([Row(0, title.cells)] if title else []), sheet):
        text, name = context_of([row]), (row.filled or [row.sheet])[0]
        if account.keeps(name) or account.drops(name) or (_CONFLICT.search(text) and "bind" not in text):
            break
        if _BINDING.search(text) and not _CONFLICT.search(text):
            account.note(f"the pairs under {quote(name)} are bindings")
            return Binding
        if _OTHER.search(text) or _BINDING.search(text):
            raise table.header.error(
                f"{quote(name)} suggests that these pairs of steps are not conflicts: give {flag('keep', name)} if they"
                f" are, or {flag('ignore', table.header.label)} to leave the table out"
            )
    account.note(f"the pairs from {table.header.label} are separations")
    return Separation


class ConflictList:
    def __init__(self, table: Table, account: Account) -> None:
        self._table, self._account = table, account
        header = table.header
        self._candidates = [
            column
            for column in header.columns
            if is_pair_heading(header[column]) or heading(header[column]).axis == STEP
        ]

    def mentions(self) -> Iterator[str]:
        header = self._table.header
        paired = [column for column in self._candidates if is_pair_heading(header[column])]
        return (cell for column in (paired if paired[1:] else self._candidates) for cell in self._table.values(column))

    def read(self, steps: Known, users: Known) -> list[RuleRow]:
        table, account, header = self._table, self._account, self._table.header
        first, second = sides = self._sides(steps)
        kind = _kind_of(table, account)
        # "Conflicts with" may run on over several cells.
        more = (
            range(second + 1, table.width) if second == header.columns[-1] and not heading(header[second]).axis else ()
        )
        rules: list[RuleRow] = []
        rows: list[Row] = []
        above = None
        for row in table.body:
            start = row.filled[0]
            named = any(map(steps.find_all, row.filled))
            if not named and (len(row.filled) == 1 or words.is_remark(start) or words.is_total(start)):
                account.ignore_row(row)
                account.footers.append(row)
                continue
            if not heading(header[second]).axis and row[first] and words.is_nobody(row[second]):
                continue  # this step conflicts with nothing
            if row[first] or account.options.blanks != "above" or above is None:
                above = row
            for each, column in ((above, first), (row, second)):
                if not each[column]:
                    hint = "; give --blanks above to repeat the one above" if column == first else ""
                    raise row.error(f"a conflict needs two steps, and this cell is empty{hint}", column)
            others = [name for column in (second, *more) if row[column] for name in names_in(row, column, steps, STEP)]
            rules += [(kind(one, other), row) for one in names_in(above, first, steps, STEP) for other in others]
            rows.append(row)
        for column in range(table.width):
            if column not in (*sides, *more) and (header[column] or table.values(column)):
                self._check_no_other_kind(rows, column)
                if not _OTHER.search(word(header[column])):
                    check_in_force(header, rows, column, None)
                account.ignore_on_a_guess(header, column, [row for row in rows if row.cells.count(row[column]) == 1])
        return _once(rules)

    def _sides(self, steps: Known) -> list[int]:
        def merit(column: int) -> tuple[int, bool]:
            known = sum(bool(steps.find_all(cell)) for cell in self._table.values(column))
            return -known, not is_pair_heading(self._table.header[column])

        if len(self._candidates) < 2:
            raise self._table.header.error("a list of conflicts needs two columns of steps")
        return sorted(sorted(self._candidates, key=merit)[:2])

    def _check_no_other_kind(self, rows: list[Row], column: int) -> None:
        title = self._table.header[column]
        permits = _OTHER.search(word(title)) or _BINDING.search(word(title))
        for row in rows:
            found = keyword(row[column])
            text = word(row[column])
            harmless = text in _NO_CONFLICT - {"ok"} and word(title) not in words.NOTES | {"mitigation"}
            harmless |= bool(permits and MARKS.get(mark(row[column])))
            binds = _DEMANDS_ONE.search(text) and not _CONFLICT.search(text)
            if (found and found[0] != "separation") or harmless or binds:
                raise row.error(
                    f"{quote(row[column])} suggests that this row is no conflict: head the column 'rule' and name"
                    f" each row's kind in it, or give {flag('ignore', title)} to take every row for a conflict",
                    column,
                )


class ConflictMatrix:
    def __init__(self, table: Table, account: Account) -> None:
        self._table, self._account = table, account
        across = set(map(spelling, table.header.filled))
        self._side = max(range(table.width), key=lambda column: len(across & set(map(spelling, table.values(column)))))

    def mentions(self) -> Iterator[str]:
        yield from self._table.values(self._side)
        yield from filter(None, self._table.header.cells[self._side + 1 :])

    def read(self, steps: Known, users: Known) -> list[RuleRow]:
        table, account, header, side = self._table, self._account, self._table.header, self._side
        kind = Separation if account.options.conflict else _kind_of(table, account)
        columns = {}
        for column in range(table.width):
            title, values = header[column], table.values(column)
            if column == side or not (title or values):
                continue
            if steps.find(title) is None and (column < side or words.is_total(title) or words.is_detail(title)):
                account.ignore_column(header, column)
            elif title:
                columns[column] = names_in(header, column, steps, STEP)
            elif any(map(is_mark, values)):
                raise header.error("this column has marks but no heading", column)
            else:
                account.ignore_on_a_guess(header, column, table.body)
        cells: list[tuple[str, str, Row, int]] = []
        for row in table.body:
            name = row[side]
            marked = any(row[column] for column in columns) and not words.is_remark(row.filled[0])
            if steps.find(name) is None and (not marked or words.is_total(name)):
                account.ignore_row(row)
                account.footers.append(row)
                continue
            for one in names_in(row, side, steps, STEP):
                cells += [(one, other, row, column) for column, names in columns.items() for other in names]
        used = {mark(row[column]) for one, other, row, column in cells if one != other}
        if used - {""} and all(map(table.legend.get, used - {""})) and not account.options.conflict:
            raise header.error(
                "the legend says that the marked pairs are allowed: give --conflict '' if each empty cell is a conflict"
            )
        diagonal = {mark(row[column]) for one, other, row, column in cells if one == other}
        rules: list[RuleRow] = []
        denied = {}
        for one, other, row, column in cells:
            meaning = self._meaning(row, column, used, diagonal) if one != other else False
            if meaning:
                rules.append(((Binding if meaning == "binding" else kind)(one, other), row))
            elif one != other and not words.is_nobody(row[column]) and not account.options.conflict:
                denied[other, one] = (row, column)
        for rule, row in rules:
            if place := denied.get(rule.steps):  # type: ignore[arg-type]
                raise place[0].error(f"this says no conflict, but line {row.line} says that there is one", place[1])
        return _once(rules)

    def _meaning(self, row: Row, column: int, used: set[str], diagonal: set[str]) -> bool | str:
        cell = row[column]
        text = mark(cell)
        if (found := keyword(cell)) and found[0] in ("separation", "binding"):
            return found[0]
        if given := self._account.options.conflict:
            return text in map(mark, given)
        if not cell or word(cell) in _NO_CONFLICT:
            return False
        if text in self._table.legend:
            return not self._table.legend[text]  # what is allowed is no conflict
        crosses = CROSSES | {"x"}
        rivals = TICKS if text in crosses else crosses if text in TICKS else frozenset()
        # A step is compatible with itself, so a mark that also fills the diagonal may mean "compatible".
        if not used & rivals and (text not in diagonal or text in crosses or not MARKS.get(text)):
            if text in crosses or text in SEVERITIES:
                return True
            if text in MARKS:
                return MARKS[text]
        raise row.error(
            f"{quote(cell)} may or may not mark a conflict: name each mark that does, as in {flag('conflict', cell)}",
            column,
        )


def _once(rules: list[RuleRow]) -> list[RuleRow]:
    """Such tables often list each pair both ways round."""
    first: dict[object, RuleRow] = {}
    for rule, row in rules:
        first.setdefault((type(rule), frozenset(rule.steps)), (rule, row))
    return list(first.values())
