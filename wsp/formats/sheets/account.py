"""The running account of a reading: what the user settled, and what was assumed or left out."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field

from wsp.formats.reading import Options
from wsp.formats.sheets.cells import Row, name_in
from wsp.formats.sheets.words import CAPACITIES, word
from wsp.model.errors import InputError, quote


def flag(name: str, text: str) -> str:
    """A flag as it can be pasted into a shell."""
    return f"--{name} {shlex.quote(name_in(text))}"


def _key(text: str) -> str:
    return name_in(text).casefold()


@dataclass
class Account:
    options: Options
    notes: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    mentioned: set[str] = field(default_factory=set)  # the spellings of the steps that rules name
    cited: set[str] = field(default_factory=set)  # the spellings of all that rules name, users included
    roles: set[str] = field(default_factory=set)
    legend: dict[str, bool] = field(default_factory=dict)  # the marks that the sheet itself explains
    # Cells that were left out on a guess, with their headings. The guess is wrong if one turns out to name a step.
    guessed: list[tuple[Row, int, str]] = field(default_factory=list)
    footers: list[Row] = field(default_factory=list)  # left out on a guess too: wrong if one states a rule
    # For "team", "rank" or "capacity", and the heading of a column that gives it: each user, with the cell.
    details: dict[tuple[str, str], list[tuple[str, Row, int]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        options = self.options
        for name, allowed in (
            ("steps_in", ("rows", "columns")),
            ("blanks", ("above", "nobody")),
            ("cells", ("lists", "names")),
        ):
            if (value := getattr(options, name)) not in (None, *allowed):
                raise InputError(f"--{name.replace('_', '-')} is {' or '.join(allowed)}, not {quote(value)}")
        self._kept = {name_in(text) for text in options.keep}
        self._dropped = set(map(_key, options.ignore))

    def keeps(self, cell: str) -> bool:
        """Whether the cell is a name beyond doubt."""
        return cell.startswith("'") or name_in(cell) in self._kept

    def drops(self, text: str) -> bool:
        return bool(self._dropped) and _key(text) in self._dropped

    def note(self, phrase: str) -> None:
        if phrase not in self.notes:
            self.notes.append(phrase)

    def ignore_row(self, row: Row) -> None:
        self.ignored.append(f"{row.label} {quote(', '.join(row.filled))}")

    def ignore_column(self, header: Row, column: int) -> None:
        name = quote(name_in(header[column])) if header[column] else f"under {header.place(column)}"
        self.ignored.append(f"column {name}" + (f" of {header.sheet}" if header.sheet and header[column] else ""))

    def ignore_on_a_guess(self, header: Row, column: int, rows: Iterable[Row]) -> None:
        if word(header[column]) not in CAPACITIES:
            self.ignore_column(header, column)
        self.guessed += [(row, column, header[column]) for row in rows if row[column]]

    def doubt(self, row: Row, column: int, doubt: str, as_what: str) -> InputError:
        """The error for a cell that may or may not be a name."""
        cell = row[column]
        return row.error(
            f"{quote(name_in(cell))} {doubt}: give {flag('ignore', cell)} to leave it out,"
            f" or {flag('keep', cell)} if it is {as_what}",
            column,
        )


def context_of(rows: Iterable[Row]) -> str:
    """The words of some titles and of their sheets' names."""
    return " ".join(word(text) for row in rows for text in (row.sheet, *row.filled))
