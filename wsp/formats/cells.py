"""CSV text as rows of cells, and cells that a spreadsheet will treat as text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from wsp.model.errors import InputError, quote

DELIMITERS = ",;\t|"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


class Row(NamedTuple):
    line: int
    cells: list[str]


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


def read_rows(text: str, delimiter: str | None) -> list[Row]:
    """The rows that hold something, without comments, with their cells trimmed."""
    if hint := re.match(r'"?sep=(.)"?[ ,;]*\n', text, re.IGNORECASE):
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    if delimiter in ("tab", "\\t"):
        delimiter = "\t"
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n '):
        raise InputError(f"the delimiter must be one character or 'tab', not {quote(delimiter)}")
    return list(_rows(text, delimiter or _find_delimiter(text)))


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    line, starting = 1, True

    def source() -> Iterator[str]:
        nonlocal line, starting
        for number, content in enumerate(io.StringIO(text), 1):
            if starting and _is_comment(content, delimiter):
                continue
            line, starting = number if starting else line, False
            yield _unpadded(content, delimiter)

    try:
        for cells in csv.reader(source(), delimiter=delimiter, skipinitialspace=True, strict=True):
            starting = True
            cells = [unicodedata.normalize("NFC", " ".join(cell.split())) for cell in cells]
            if any(cells):
                yield Row(line, cells)
    except csv.Error as error:
        raise InputError(f"malformed CSV: {error}", line=line) from None


def _is_comment(line: str, delimiter: str) -> bool:
    """A row such as "#12,x,,x" is data about someone called #12, and must not vanish."""
    first, _, rest = line.lstrip(" ").partition(delimiter)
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
            for row in islice(_rows(text, delimiter), 50):
                scores[delimiter] += sum(map(bool, row.cells[1:])) > 0
        except InputError:
            continue
    best = [delimiter for delimiter, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise InputError(f"both {best[0]!r} and {best[1]!r} split the rows: choose with --delimiter", line=1)
    return next((delimiter for delimiter in best if delimiter in text), best[0])
