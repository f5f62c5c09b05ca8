"""A grid of marks: users or roles on one side, and steps on the other."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account, flag
from wsp.formats.sheets.cells import Row, name_in
from wsp.formats.sheets.layout import Table
from wsp.formats.sheets.links import (
    Links,
    ask_about_blank,
    best_column,
    check_codes,
    check_in_force,
    is_title_among,
    note_details,
)
from wsp.formats.sheets.marks import MARKS, TICKS, is_mark, mark, raci_letters, settled, yes_cells
from wsp.formats.sheets.names import Place, spelling, split_cells
from wsp.formats.sheets.words import ROLE, STEP, USER, corner, heading, is_number, word
from wsp.model.errors import quote
from wsp.model.limits import check_size

_LONGEST_MARK = 3
_FOOT = 3  # the last rows, which may sum up the others


class Grid:
    def __init__(self, table: Table, account: Account) -> None:
        self.table, self._header, self._account = table, table.header, account
        self._given = settled(account)
        self._cells = [set(table.values(column)) for column in range(table.width)]
        self.side = self._name_column()
        self.down, self._across = corner(self._header[self.side])
        if word(self._header[self.side]) in words.TEAMS:
            self.down = ROLE

    def names_down(self) -> set[str]:
        return set(map(spelling, self._cells[self.side]))

    def names_across(self) -> set[str]:
        return {spelling(self._header[column]) for column in self._header.columns if column != self.side}

    def read(self, roles: Collection[str], steps_elsewhere: bool) -> Links:
        """`roles` holds the spellings of the roles that other tables name."""
        account = self._account
        rows = []
        for row in self.table.body:
            if self._is_aside(row):
                account.ignore_row(row)
            else:
                rows.append(row)
        down, across = self._axes(roles, steps_elsewhere)
        columns = self._mark_columns(rows, down, across)
        rows = self._named_rows(rows, columns, down)
        check_size(*((len(rows), len(columns)) if down == STEP else (len(columns) * (across == STEP), len(rows))))
        yes = yes_cells(self._header, rows, columns, account)
        if down == STEP:
            self._check_responsible(rows, columns, yes)
        row_names = self._split({row[self.side]: (row, self.side) for row in reversed(rows)}, down)
        column_names = self._split({self._header[column]: (self._header, column) for column in columns}, across)
        flipped = down == STEP or (down == ROLE and across != STEP)
        links = Links(self.table, across, down or STEP) if flipped else Links(self.table, down, across or STEP)
        sides, tops = (links.held, links.holders) if flipped else (links.holders, links.held)
        for column in columns:
            for name in column_names[self._header[column]]:
                tops.setdefault(name, (self._header, column))
        earlier: dict[str, tuple[Row, list[int]]] = {}
        for row in rows:
            chosen = [column for column in columns if row[column] in yes]
            other, marked = earlier.setdefault(row[self.side], (row, chosen))
            if marked != chosen and not self._continues(row, other, columns, down):
                raise row.error(
                    f"{quote(row[self.side])} has other authorisations on line {other.line}: join the rows, tell the"
                    f" names apart, or give {flag('ignore', row.label)}",
                    self.side,
                )
            partners = [name for column in chosen for name in column_names[self._header[column]]]
            for name in row_names[row[self.side]]:
                sides.setdefault(name, (row, self.side))
                if flipped:
                    links.holders_of.setdefault(name, []).extend(partners)
                for partner in () if flipped else partners:
                    links.holders_of.setdefault(partner, []).append(name)
        return links

    def _is_mark(self, cell: str) -> bool:
        return is_mark(cell) or mark(cell) in self._given

    def _name_column(self) -> int:
        header, account = self._header, self._account
        used = [column for column, cells in enumerate(self._cells) if cells] or header.columns
        texts = [
            column
            for column in used
            if 2 * sum(map(self._is_mark, self._cells[column])) < len(self._cells[column])
            or (
                heading(header[column]).axis
                and MARKS.keys().isdisjoint(map(mark, self._cells[column]))
                and not heading(header[column]).numbered
            )
            or (column == used[0] and (corner(header[column])[0] or not header[column]))
        ]
        across = account.mentioned.intersection(map(spelling, header.cells))
        texts = [column for column in texts if spelling(header[column]) not in across] or texts
        naming_steps = [
            column for column in texts if account.mentioned.intersection(map(spelling, self._cells[column]))
        ]
        if naming_steps and not across:
            return best_column(self.table, naming_steps, account)
        about = {column: corner(header[column])[0] for column in texts}
        leftmost = next(
            (about[column] for column in texts if about[column] and not heading(header[column]).doubt), None
        )
        for axis in (USER, ROLE, STEP) if across or leftmost != STEP else (STEP,):
            if columns := [column for column in texts if about[column] == axis]:
                return best_column(self.table, columns, account)
        plain = [column for column in texts if not all(map(is_number, self._cells[column]))]
        unknown = [column for column in plain if not words.is_detail(header[column])]
        return (unknown or plain or texts or used)[0]

    def _is_aside(self, row: Row) -> bool:
        """A row of totals, a footer, or a title that stands outside the column of names."""
        first, *rest = row.filled
        name = row[self.side]
        if self._account.keeps(name or first) or spelling(name) in self._account.mentioned:
            return False
        counted = [cell for cell in row.cells[self.side + 1 :] if cell]
        numbers = all(map(is_number, counted))
        odd = not all(map(self._is_mark, counted))
        if words.is_total(name or first) and numbers and (odd or word(name or first) in words.TOTALS):
            return True
        if numbers and counted and (odd or words.is_total(name)) and self._adds_up_columns(row):
            return True
        if counted and not any(map(self._is_mark, counted)) and words.is_detail(name, exactly=True):
            return True
        if not any(self._is_mark(cell) for cell in (rest if name else row.filled)):
            return not name or words.is_remark(first) or words.is_remark(name) or words.is_nobody(name)
        return numbers and ((words.is_remark(name) and len(rest) == 1 and row.apart) or (not name and odd))

    def _adds_up_columns(self, row: Row) -> bool:
        columns = [column for column in row.columns if column > self.side and self._header[column]]
        others = [each for each in self.table.body if each is not row]
        sums = [row[column] == _count(each[column] for each in others) for column in columns[:50]]
        return sum(sums) >= max(1, len(sums) - 1)

    def _adds_up_rows(self, rows: Sequence[Row], column: int) -> bool:
        others = [each for each in range(self.side + 1, len(self._cells)) if each != column]
        return all(row[column] == _count(row[each] for each in others) for row in rows[:50] if row[column])

    def _axes(self, roles: Collection[str], steps_elsewhere: bool) -> tuple[str | None, str | None]:
        """What the rows and the columns stand for. The rules know best, as they name steps."""
        account, down, across = self._account, self.down, self._across
        sides, tops = self.names_down(), self.names_across()
        in_rows, in_columns = len(sides & account.mentioned), len(tops & account.mentioned)
        if not in_rows and not in_columns and STEP not in (down, across):
            if down != ROLE and (across == ROLE or not tops.isdisjoint(roles)):
                return USER, ROLE
            if down == ROLE and (across == USER or steps_elsewhere):
                return ROLE, USER
        if account.options.steps_in:
            steps_down = account.options.steps_in == "rows"
        elif bool(in_rows) != bool(in_columns):
            steps_down = bool(in_rows)
        elif down or across:
            steps_down = down == STEP or (not down and across != STEP)
        elif sides.isdisjoint(roles) != tops.isdisjoint(roles):
            steps_down = sides.isdisjoint(roles)
        elif any("r" in raci_letters(cell) for cells in self._cells for cell in cells):
            steps_down = True
        elif self._has_steps_across():
            steps_down = False
        else:
            raise self._header.error(
                "nothing says whether the rows are steps or users: head this column 'step' or 'user',"
                " or give --steps-in rows or --steps-in columns",
                self.side,
            )
        if steps_down != (down == STEP) or not down:
            account.note(f"the steps are the {'rows' if steps_down else 'columns'}")
        return (STEP, None if across == STEP else across) if steps_down else (None if down == STEP else down, STEP)

    def _has_steps_across(self) -> bool:
        """Whether the names themselves bear out the usual layout, with a row for each user."""
        tops = [self._header[column] for column in self._header.columns if column > self.side]
        return words.likeness_to_steps(tops) - words.likeness_to_steps(self._cells[self.side]) >= 0.3

    def _mark_columns(self, rows: Sequence[Row], down: str | None, across: str | None) -> list[int]:
        header, account = self._header, self._account
        cells = {column: {row[column] for row in rows} - {""} for column in range(len(self._cells))}
        del cells[self.side]
        marked = [column for column, held in cells.items() if held and all(map(self._is_mark, held)) and header[column]]
        columns: list[int] = []
        seen: dict[str, int] = {}
        for column, held in cells.items():
            if not held and not header[column]:
                continue
            if self._is_named_column(rows, column, cells, marked, across):
                if seen.setdefault(name_in(header[column]), column) != column:
                    raise header.error(f"two columns are headed {quote(name_in(header[column]))}", column)
                columns.append(column)
                continue
            if word(header[column]) == word(header[self.side]) != "":
                raise header.error(f"two columns are headed {quote(header[column])}", column)
            filled = [row for row in rows if len(row.filled) > 1]
            check_in_force(header, filled, column, self.side)
            account.ignore_on_a_guess(header, column, [row for row in rows if row[column] != row[self.side]])
            if word(header[column]) in words.CAPACITIES and down not in (USER, None):
                raise header.error(f"only users can have a column {quote(header[column])}", column)
            if down in (USER, None):
                note_details(header, rows, column, self.side, account)
                if word(header[column]) == "id":
                    check_codes(header, rows, column, self.side, account)
        unruled = [column for column in columns if spelling(header[column]) not in account.mentioned]
        if across == STEP and len(columns) > 3 and unruled in (columns[:1], columns[-1:]):
            # Nothing tells such a step from a property of the users, such as "First aider".
            account.note(f"{quote(name_in(header[unruled[0]]))} is a step, though no rule names it")
        return columns

    def _is_named_column(
        self, rows: Sequence[Row], column: int, cells: dict[int, set[str]], marked: list[int], across: str | None
    ) -> bool:
        """Whether the heading names a step or user, rather than something about each row."""
        header, account = self._header, self._account
        title, held = header[column], cells[column]
        text, marks = word(title), {cell for cell in held if self._is_mark(cell)}
        if not title:
            if any(MARKS.get(mark(cell)) and not is_number(cell) for cell in held) or (marks == held and column > 0):
                row = next(row for row in rows if row[column])
                raise row.error(f"ragged row: {quote(row[column])} stands under no heading", column)
            return False
        if account.keeps(title) or spelling(title) in account.mentioned:
            return True
        numeric = all(map(is_number, held))
        if numeric and (text in words.TOTALS or (marks != held and (text in words.COUNTERS or words.is_total(title)))):
            return False
        if numeric and held and (marks != held or words.is_total(title)) and self._adds_up_rows(rows, column):
            return False
        if (
            (numeric and text in words.COUNTERS and column < self.side)
            or words.is_nobody(title)
            or text in words.CAPACITIES
        ):
            return False
        if across != STEP and (text in words.EVERY or text in ("other", "others")):
            raise account.doubt(header, column, "is an odd name for a user", "one")
        stock = words.is_detail(title, exactly=True) or (heading(title).axis and not heading(title).numbered)
        if text in words.IN_FORCE or text in words.OUT_OF_FORCE:
            return False
        if marks != held:
            if any(mark(cell) in TICKS or mark(cell) == "x" for cell in marks):
                return True
            return not (stock or self._holds_details(rows, column, held, marks, marked))
        what = f"a {across or USER}"
        if not any(MARKS.get(mark(cell), True) for cell in held):
            if not stock and (words.is_detail(title) or text in words.TRAITS) and across != ROLE:
                raise account.doubt(header, column, "heads a column with nothing in it", what)
            return not stock
        others = (
            {mark(cell) for other in marked if other != column for cell in cells[other]} if len(marked) < 99 else ()
        )
        unlike = len(marked) > 2 and len({each for each in others if MARKS.get(each, True)}) == 1
        unlike = unlike and not any(mark(cell) in others for cell in held if MARKS.get(mark(cell), True))
        graded = unlike or all(raci_letters(cell) or is_number(cell) for cell in held)
        if stock and others and graded and set(map(mark, held)).isdisjoint(others):
            return False
        trait = words.is_trait(title) and across != ROLE and not (across != STEP and words.is_job(title))
        if trait or (unlike and not any(map(raci_letters, held))):
            raise account.doubt(header, column, "may say something about each row instead", what)
        return True

    def _holds_details(
        self, rows: Sequence[Row], column: int, held: set[str], marks: set[str], marked: list[int]
    ) -> bool:
        """Whether a column of text under an unknown heading is surely no step with marks of its own."""
        if held & words.FAULTS or any(MARKS.get(mark(cell)) and not is_number(cell) for cell in marks):
            return False
        if words.is_detail(self._header[column]) or column < self.side:
            return True
        full = 3 * sum(bool(row[column]) for row in rows) > 2 * sum(len(row.filled) > 1 for row in rows)
        if not marked or not full or marks - {"1"} or marked[0] < column < marked[-1]:
            return False
        if all(map(is_number, held)):
            return not any(map(is_number, {cell for other in marked for cell in self._cells[other]}))
        grants = words.phrases("read, write, full, view, edit, maybe, sometimes, backup, primary, partial, limited")
        wordy = column < marked[0] or all(len(cell) > _LONGEST_MARK for cell in held)
        return wordy and all(grants.isdisjoint(word(cell).split()) for cell in held)

    def _named_rows(self, rows: Sequence[Row], columns: Sequence[int], down: str | None) -> list[Row]:
        account, side = self._account, self.side
        named: list[Row] = []
        what = f"a {down or USER}"
        people = [row[side] for row in rows[:-_FOOT][:30] or rows[:1] if row[side] and len(row.filled) > 1]
        for index, row in enumerate(rows):
            name = row[side]
            if not name or words.is_ditto(name):
                if account.options.blanks == "nobody":
                    account.ignore_row(row)
                    continue
                if not named:
                    raise row.error(f"this row has no name: give it one, or {flag('ignore', row.label)}", side)
                if not account.options.blanks:
                    raise ask_about_blank(row, side, named[-1][side])
                row = replace(row, cells=[*row.cells[:side], named[-1][side], *row.cells[side + 1 :]], apart=False)
            elif account.keeps(name) or spelling(name) in account.mentioned:
                pass
            elif words.is_nobody(name):
                account.ignore_row(row)
                continue
            elif word(name) in words.TOTALS | (words.IN_FORCE | words.OUT_OF_FORCE if down == STEP else words.EVERY):
                raise account.doubt(row, side, f"has marks, but is an odd name for {what}", "one")
            elif not any(row[column] for column in columns):
                if down == STEP:
                    raise account.doubt(row, side, "has no marks, like a title or footer", "a step that nobody may do")
                if len(row.filled) == 1 and is_title_among(rows, index, side, account):
                    account.ignore_row(row)
                    continue
                account.note(f"{quote(name_in(name))} may do nothing")
            elif name.endswith("?") or word(name).startswith("subtotal") or (down == STEP and words.is_trait(name)):
                raise account.doubt(row, side, "may say something about each column instead", what)
            elif down in (USER, None) and index >= max(2, len(rows) - _FOOT) and words.is_summary(name, people):
                raise account.doubt(row, side, "has marks, but reads like a footer", what)
            named.append(row)
        return named

    def _continues(self, row: Row, other: Row, columns: Sequence[int], down: str | None) -> bool:
        """Whether two rows for one name add up, as when a user has a row for each role."""
        roles = [column for column in self._header.columns if heading(self._header[column]).axis == ROLE]
        by_role = down != STEP and any(row[column] != other[column] for column in roles if column not in columns)
        return by_role or self._account.options.blanks == "above"

    def _check_responsible(self, rows: Iterable[Row], columns: Sequence[int], yes: Collection[str]) -> None:
        """In many RACI charts, the accountable person does a step that has nobody responsible."""
        for row in rows if "a" not in self._given else ():
            accountable = [column for column in columns if "a" in raci_letters(row[column])]
            if accountable and not any(row[column] in yes for column in columns):
                raise row.error(
                    f"{quote(row[self.side])} has an A but no R: give --yes A if an A authorises too, or --no A",
                    accountable[0],
                )

    def _split(self, places: dict[str, Place], axis: str | None) -> dict[str, list[str]]:
        if axis in (STEP, ROLE):
            return {cell: [name_in(cell)] for cell in places}
        flat = {cell: name_in(cell) if "\n" in cell else cell for cell in places}  # here a line break only wraps
        names = split_cells({flat[cell]: place for cell, place in places.items()}, USER, False, (), self._account)
        return {cell: names[flat[cell]] for cell in places}


def _count(cells: Iterable[str]) -> str:
    return str(sum(bool(MARKS.get(mark(cell))) or "r" in raci_letters(cell) for cell in cells))
