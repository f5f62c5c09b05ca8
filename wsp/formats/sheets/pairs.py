"""A list with a row for each pair: user and step, user and role, or role and step."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account, flag
from wsp.formats.sheets.cells import Row
from wsp.formats.sheets.layout import Table
from wsp.formats.sheets.links import Links, ask_about_blank, best_column, check_in_force, is_title_among, note_details
from wsp.formats.sheets.marks import MARKS, is_mark, mark, raci_letters, yes_cells
from wsp.formats.sheets.names import Place, parts_of, spelling, split_cells
from wsp.formats.sheets.words import ROLE, STEP, USER, heading, word
from wsp.model.errors import quote
from wsp.model.limits import check_size

_FIGURES = re.compile(r"\d[\d\s.,:/-]*")
_VERDICTS = words.phrases("allowed, authorised, authorized, granted, permitted, has access, access, raci, may do")


class Pairs:
    def __init__(self, table: Table, account: Account) -> None:
        self.table, self._header, self._account = table, table.header, account
        self.columns = self._axis_columns()
        self.holder = USER if USER in self.columns else ROLE
        self.held = STEP if STEP in self.columns else ROLE

    def spellings(self, axis: str) -> set[str]:
        cells = {cell for column in self.columns.get(axis, ()) for cell in self.table.values(column)}
        return {spelling(part) for cell in cells for part in (cell, *parts_of(cell))}

    def read(self, roles: Collection[str]) -> Links:
        account = self._account
        holding, held = self.columns[self.holder], self.columns[self.held]
        rows = self._without_asides(holding, held)
        rows = self._without_blanks(rows, *sorted((holding, held)))
        refused = self._other_columns(rows, {*holding, *held})
        known = {USER: (), ROLE: roles, STEP: account.mentioned}
        holder_names = self._names(rows, holding, self.holder, known[self.holder])
        held_names = self._names(rows, held, self.held, known[self.held])
        links = Links(self.table, self.holder, self.held)
        for row in rows:
            holders, everyone = self._take(row, holding, holder_names, links.holders)
            things, everything = self._take(row, held, held_names, links.held)
            check_size(len(links.held) * (self.held == STEP), len(links.holders), row.line)
            if row.line not in refused:
                for name in things:
                    links.holders_of.setdefault(name, []).extend(holders)
                links.open_to_all += things if everyone else ()
                links.holding_all += holders if everything else ()
        return links

    def _axis_columns(self) -> dict[str, list[int]]:
        header, table = self._header, self.table
        about: dict[str, list[int]] = {}
        for column in header.columns:
            values = table.values(column)
            if (axis := heading(header[column]).axis) and not (
                len(header.filled) > 2 and _all_marks(values) and _any_plain(values)
            ):
                about.setdefault(axis, []).append(column)
        stand_ins = [column for column in header.columns if word(header[column]) in words.STAND_INS]
        for axis in (USER, STEP, ROLE):
            # A weak word, such as "Function" in a list of staff and roles, is a mere detail beside two sure ones.
            if len(about) == 3 and all(heading(header[column]).doubt == 1 for column in about[axis]):
                cells = {spelling(cell) for column in about[axis] for cell in table.values(column)}
                if axis != USER and cells.isdisjoint(self._account.mentioned):
                    del about[axis]
        columns = {}
        for axis, candidates in about.items():
            best = best_column(table, candidates, self._account)
            like = heading(header[best])
            columns[axis] = [
                column
                for column in candidates
                if column == best
                or word(header[column]) == word(header[best])
                or (heading(header[column]).numbered and heading(header[column]).doubt == like.doubt)
            ]
        if stand_ins and STEP in columns:
            columns.setdefault(ROLE if ROLE in columns and USER not in columns else USER, []).extend(stand_ins)
            self._account.note(f"those under {quote(header[stand_ins[-1]])} are authorised too")
        for each in columns.values():
            if header.columns[-1] in each and (len(each) > 1 or heading(header[each[-1]]).plural):
                each.extend(range(header.columns[-1] + 1, table.width))
        if len(columns) < 2:
            raise header.error("a list of pairs needs a header such as user,step")
        return columns

    def _without_asides(self, holding: list[int], held: list[int]) -> list[Row]:
        account, rows = self._account, []
        body = self.table.body
        numbered = sum(bool(_FIGURES.fullmatch(row[held[0]])) for row in body) * 3 > len(body)
        active = {row[holding[0]] for row in body if len(row.filled) > 1}
        for index, row in enumerate(body):
            cells = [row[column] for column in sorted((*holding, *held)) if row[column]]
            first = row.filled[0]
            if any(map(account.keeps, cells)) or any(spelling(cell) in account.mentioned for cell in cells):
                aside = False
            elif words.is_total(first) and all(map(words.is_number, cells[first in cells :])):
                aside = len(row.filled) > 1 or word(first) == "total"
            else:
                lone = len(row.filled) == 1 and row[holding[0]] and self.holder == USER and first not in active
                lone = lone and is_title_among(body, index, holding[0], account)
                if not numbered and index == len(body) - 1 and _FIGURES.fullmatch(row[held[0]]):
                    lone = row[holding[0]] not in {each[holding[0]] for each in body[:-1]} - {""}
                aside = not cells or words.is_remark(first) or bool(lone) or all(map(words.is_nobody, cells))
            if aside:
                account.ignore_row(row)
            else:
                rows.append(row)
        self._check_tail(rows, (holding[0], held[0]))
        return rows

    def _check_tail(self, rows: Sequence[Row], columns: tuple[int, int]) -> None:
        """Rows that stand apart at the end, and share no name with the rest, are more likely a footer."""
        gaps = [index for index, row in enumerate(rows) if row.apart and index]
        if not gaps and self.holder == USER and rows[1:] and words.is_job(rows[-1][columns[0]]):
            gaps = [] if any(words.is_job(row[columns[0]]) for row in rows[:-1]) else [len(rows) - 1]
        if len(gaps) == 1 and self.held == STEP and len(rows) - gaps[0] <= 2:
            above = {spelling(row[column]) for row in rows[: gaps[0]] for column in columns} | self._account.mentioned
            below = [row[column] for row in rows[gaps[0] :] for column in columns if row[column]]
            if below and above.isdisjoint(map(spelling, below)) and not any(map(self._account.keeps, below)):
                row = rows[gaps[0]]
                column = next((column for column in sorted(columns) if row[column]), row.columns[0])
                raise self._account.doubt(row, column, "stands apart from the table, like a footer", "a name")

    def _without_blanks(self, rows: Sequence[Row], left: list[int], right: list[int]) -> list[Row]:
        """An empty cell may say "nobody" or "nothing", or be what a merged cell leaves."""
        account = self._account
        for own, other in ((left, right), (right, left)):
            column, filled, above = own[0], [], ""
            paired = {row[other[0]] for row in rows if row[column]}
            # Whoever writes a name twice does not merge cells.
            names = [row[column] for row in rows if row[column] and not words.is_ditto(row[column])]
            repeats = len(set(names)) < len(names)
            for row in rows:
                name, partner = row[column], row[other[0]]
                ditto = words.is_ditto(name)
                if ditto or not any(row[each] for each in own):
                    plain = partner not in paired and (own is right or repeats or row.apart)
                    if above and (ditto or (account.options.blanks == "above" and not (own is right and plain))):
                        padded = row.cells + [""] * (column + 1 - len(row.cells))
                        row = replace(row, cells=[*padded[:column], above, *padded[column + 1 :]])
                    elif account.options.blanks or account.keeps(partner):
                        pass
                    elif above and not plain:
                        raise ask_about_blank(row, column, above)
                    elif (
                        other == self.columns.get(STEP) and other is left and spelling(partner) not in account.mentioned
                    ):
                        raise account.doubt(row, other[0], "stands alone, like a title", "a step that nobody may do")
                    elif other == self.columns.get(USER):
                        account.note(f"{quote(partner)} may do nothing")
                above = row[column] or above
                filled.append(row)
            rows = filled
        return list(rows)

    def _other_columns(self, rows: Sequence[Row], used: set[int]) -> set[int]:
        """Account for the other columns, and give the lines that a column such as "Allowed" says no to."""
        header, account = self._header, self._account
        side = self.columns[self.holder][0]
        names = {row[side] for row in rows} - {""}
        whole = [row for row in rows if len(row.filled) > 1]
        refused: set[int] = set()
        for column in sorted(set(range(self.table.width)) - used):
            title, values = header[column], [cell for row in rows if (cell := row[column])]
            if not title and not values:
                continue
            raci = any("r" in raci_letters(cell) for cell in set(values))
            if _all_marks(values) and (word(title) in _VERDICTS or raci):
                yes = yes_cells(header, whole, [column], account)
                refused |= {row.line for row in whole if row[column] not in yes}
                account.note(f"only rows with a yes under {quote(title)} count")
                continue
            check_in_force(header, whole, column, None)
            harmless = (words.TRAITS - words.COMPETENCES) | words.IN_FORCE
            stock = words.is_detail(title) or word(title) in harmless or heading(title).axis
            for row in whole if not stock or heading(title).axis == self.holder else ():
                cell = row[column]
                if cell in names and cell != row[side]:
                    doubt = f"names another {self.holder}; give each pair a row of its own"
                elif not title and cell and column > header.columns[-1] and len(cell.split()) < 3:
                    raise row.error(f"ragged row: {quote(cell)} stands under no heading", column)
                elif not stock and _all_marks(values[:99]) and MARKS.get(mark(cell)) is False:
                    doubt = "may mean that the row does not count; remove such rows"
                else:
                    continue
                raise row.error(f"{quote(cell)} under {quote(title)} {doubt}, or give {flag('ignore', title)}", column)
            account.ignore_on_a_guess(header, column, [row for row in rows if row.cells.count(row[column]) == 1])
            if self.holder == USER:
                note_details(header, rows, column, side, account)
            elif word(title) in words.CAPACITIES:
                raise header.error(f"only users can have a column {quote(title)}", column)
        return refused

    def _names(
        self, rows: Sequence[Row], columns: list[int], axis: str, known: Collection[str]
    ) -> dict[str, list[str]]:
        account = self._account
        places: dict[str, Place] = {}
        for row in rows:
            for column in columns:
                places.setdefault(row[column], (row, column))
        places.pop("", None)
        for cell, (row, column) in list(places.items()):
            if not account.keeps(cell) and spelling(cell) not in account.mentioned:
                if words.is_nobody(cell):
                    account.ignored.append(f"{quote(cell)} as a {axis} ({row.place(column)})")
                    del places[cell]
                elif axis != STEP and word(cell).startswith(("all but ", "all except ", "anyone but ", "anyone except ",
                                                             "everyone but ", "everyone except ", "not ")):  # fmt: skip
                    raise row.error(f"{quote(cell)} is no name: list the {axis}s, or give {flag('keep', cell)}", column)
        return split_cells(places, axis, heading(self._header[columns[0]]).plural, known, account)

    def _take(
        self, row: Row, columns: list[int], names: dict[str, list[str]], places: dict[str, Place]
    ) -> tuple[list[str], bool]:
        """The row's names on one side, and whether it says "all"."""
        found, every = [], False
        for column in columns:
            cell = row[column]
            for name in names.get(cell, ()):
                if word(name) in words.EVERY and not self._account.keeps(cell) and columns != self.columns.get(ROLE):
                    self._account.note(f"{quote(name)} stands for all")
                    every = True
                else:
                    places.setdefault(name, (row, column))
                    found.append(name)
        return found, every


def _any_plain(values: Sequence[str]) -> bool:
    """A, B and C may be names."""
    return any(mark(cell) in MARKS or "r" in raci_letters(cell) for cell in values)


def _all_marks(values: Sequence[str]) -> bool:
    return bool(values) and all(map(is_mark, values))
