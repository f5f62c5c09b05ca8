"""CSV text as rows of cells, and cells that a spreadsheet will treat as text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike

from wsp.model.errors import InputError, quote

DELIMITERS = ",;\t|"
_JOINERS = "\u200c\u200d"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]
    apart: bool = False  # an empty row lies above it
    sheet: str = ""
    path: str | PathLike[str] | None = None

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    @property
    def columns(self) -> list[int]:
        """The columns that hold something."""
        return [column for column, cell in enumerate(self.cells) if cell]

    @property
    def label(self) -> str:
        """The row as messages and --ignore call it."""
        return f"{self.sheet} row {self.line}".lstrip()

    def place(self, column: int) -> str:
        letters = ""
        while column >= 0:
            letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
        return f"cell {letters}{self.line}" + (f" of sheet {quote(self.sheet)}" if self.sheet else "")

    def error(self, cause: str, column: int | None = None) -> InputError:
        where = self.place(column) if column is not None else self.sheet and f"sheet {quote(self.sheet)}"
        return InputError(f"{where}: {cause}" if where else cause, self.path, self.line)


@dataclass
class Sheet:
    name: str
    rows: list[Row]
    hidden: bool = False
    comments: list[Row] = field(default_factory=list)


def tidy(cell: str) -> str:
    """The cell as it looks. Line breaks stay, since they may part the names of a list."""
    if not cell.isprintable():
        # A joiner belongs to the spelling of some scripts; the other format characters are just invisible.
        cell = "".join(each for each in cell if each in _JOINERS or unicodedata.category(each) != "Cf")
        lines = (" ".join(line.split()).strip(_JOINERS) for line in cell.split("\n"))
        return unicodedata.normalize("NFC", "\n".join(filter(None, lines)))
    return unicodedata.normalize("NFC", " ".join(cell.split()))


def name_in(cell: str) -> str:
    """Undo the apostrophe that keeps a name from being taken for a formula, a comment or a heading."""
    return (cell[1:] if cell.startswith("'") and len(cell) > 1 else cell).replace("\n", " ")


def as_text(cell: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) or cell.lstrip().startswith(_FORMULA_STARTS) else cell


def to_csv(rows: Iterable[Sequence[object]]) -> str:
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\r\n")
    always_quoting = csv.writer(output, lineterminator="\r\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        # A spreadsheet that splits at semicolons would otherwise cut a cell, and could run its tail.
        risky = any(isinstance(cell, str) and re.search(r"[;\t|]", cell) for cell in row)
        (always_quoting if risky else writer).writerow(row)
    return output.getvalue()


def read_csv(text: str, delimiter: str | None, path: str | PathLike[str] | None = None) -> Sheet:
    """The rows that hold something, without comments, with their cells trimmed."""
    if hint := re.match(r'"?sep=(.)"?[ ,;]*\n', text, re.IGNORECASE):
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    if delimiter in ("tab", "\\t"):
        delimiter = "\t"
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n '):
        raise InputError(f"the delimiter must be one character or 'tab', not {quote(delimiter)}")
    comments: list[Row] = []
    return Sheet("", list(_rows(text, delimiter or _find_delimiter(text), path, comments)), comments=comments)


def _rows(text: str, delimiter: str, path: str | PathLike[str] | None, comments: list[Row]) -> Iterator[Row]:
    line, starting, apart = 1, True, False

    def source() -> Iterator[str]:
        nonlocal line, starting
        for number, content in enumerate(io.StringIO(text), 1):
            if starting and _is_comment(content, delimiter):
                comments.append(Row(number, [content.strip(f"{delimiter} \n")], path=path))
                continue
            line, starting = number if starting else line, False
            yield _unpadded(content, delimiter)

    try:
        for cells in csv.reader(source(), delimiter=delimiter, skipinitialspace=True, strict=True):
            starting = True
            cells = [cell if cell in ("", "x") else tidy(cell) for cell in cells]
            if any(cells):
                yield Row(line, cells, apart, path=path)
            apart = not any(cells)
    except csv.Error as error:
        raise InputError(f"malformed CSV: {error}", line=line) from None


def _is_comment(line: str, delimiter: str) -> bool:
    """A row such as "#12,x,,x" is data about someone called #12, and must not vanish."""
    first, _, rest = line.lstrip(" ").partition(delimiter)
    first = first.rstrip()
    return first.startswith("#") and (first.startswith(("# ", "##")) or not rest.strip(f"{delimiter} \n"))


def _unpadded(line: str, delimiter: str) -> str:
    """Drop spaces after a closing quote, which strict parsing would refuse."""
    if '" ' not in line and '"\t' not in line:
        return line
    blanks, separator = " \t".replace(delimiter, ""), re.escape(delimiter)
    return re.sub(rf'((?:^|(?<={separator})) *+"(?:[^"]|"")*+")[{blanks}]*+', r"\1", line)


def _find_delimiter(text: str) -> str:
    """The one that splits the most of the first rows."""
    scores = {}
    for delimiter in DELIMITERS:
        scores[delimiter] = 0
        try:
            for row in islice(_rows(text, delimiter, None, []), 50):
                scores[delimiter] += sum(map(bool, row.cells[1:])) > 0
        except InputError:
            continue
    best = [delimiter for delimiter, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise InputError(f"both {best[0]!r} and {best[1]!r} split the rows: choose with --delimiter", line=1)
    return next((delimiter for delimiter in best if delimiter in text), best[0])
