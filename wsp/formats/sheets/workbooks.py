"""Workbooks as rows of text, and rows as a workbook."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any
from xml.parsers import expat

from wsp.formats.files import blaming, read_bytes
from wsp.formats.sheets.cells import Row, Sheet, read_csv, tidy
from wsp.formats.text import decode, is_workbook
from wsp.model.errors import InputError
from wsp.model.limits import MAX_FILE_BYTES

_MOST_CELLS = 30_000_000  # the library allocates the whole rectangle that a sheet spans
_Span = tuple[tuple[int, int], tuple[int, int]]


def read_sheets(
    path: str | PathLike[str], encoding: str | None, delimiter: str | None, content: bytes | None = None
) -> list[Sheet]:
    """The sheets of a workbook, or a CSV file as one sheet with no name."""
    with blaming(path):
        content = read_bytes(path) if content is None else content
        if is_workbook(content):
            return _read_workbook(content, path)
        return [read_csv(decode(content, encoding), delimiter, path)]


def to_workbook(sheets: Mapping[str, Iterable[Sequence[str]]]) -> bytes:
    """Every cell is stored as text, so that none can run as a formula."""
    import xlsxwriter

    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as workbook:
        bold = workbook.add_format({"bold": True})
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for line, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if cell and sheet.write_string(line, column, cell, None if line else bold):
                        raise InputError("a workbook cannot hold so many rows or columns, or so long a name; write CSV")
            sheet.autofit()
    return output.getvalue()


def _read_workbook(content: bytes, path: str | PathLike[str]) -> list[Sheet]:
    import python_calamine as calamine

    try:
        content, spans = _prepare(content) if content.startswith(b"PK") else (content, None)
        sheets = []
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            for about in workbook.sheets_metadata:
                if about.typ == calamine.SheetTypeEnum.WorkSheet:
                    sheet = workbook.get_sheet_by_name(about.name, load_merged_cells=spans is None)
                    values = sheet.to_python(skip_empty_area=False, preserve_errors=True)
                    cells = [list(map(_text, row)) for row in values]
                    _fill_merged(cells, sheet.merged_cell_ranges if spans is None else spans.get(about.name, ()))
                    hidden = about.visible != calamine.SheetVisibleEnum.Visible
                    sheets.append(Sheet(about.name, _rows(cells, about.name, path), hidden))
        return sheets
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic of the library's Rust code is no Exception
        cause = "has a password" if isinstance(error, calamine.PasswordError) else f"cannot be opened ({error})"
        raise InputError(f"the workbook or archive {cause}; save it as .xlsx, .ods or CSV", line=1) from None


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value and tidy(value)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    if isinstance(value, int | float | datetime.date | datetime.time | datetime.timedelta):
        return str(value).upper() if isinstance(value, bool) else str(value)
    return "#ERROR"


def _rows(cells: list[list[str]], sheet: str, path: str | PathLike[str]) -> list[Row]:
    return [
        Row(index + 1, row, index > 0 and not any(cells[index - 1]), sheet, path)
        for index, row in enumerate(cells)
        if any(row)
    ]


def _fill_merged(cells: list[list[str]], spans: Iterable[_Span]) -> None:
    """A merged cell holds for each of its rows. Only a mark also holds for each column: longer text is a title."""
    from wsp.formats.sheets.marks import is_mark

    for (top, left), (bottom, right) in spans:
        if top < len(cells) and left < len(cells[top]):
            value = cells[top][left]
            width = min(right + 1, len(cells[top])) - left if is_mark(value) else 1
            for row in cells[top : bottom + 1]:
                row[left : left + width] = [value] * width


def _prepare(content: bytes) -> tuple[bytes, dict[str, list[_Span]] | None]:
    """The archive as the library can be trusted with it, and the merged cells of an .ods file."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"unpacked, the workbook is over the limit of {MAX_FILE_BYTES >> 20} MB")
        if "content.xml" in archive.namelist():
            return content, _OdsSpans(archive.read("content.xml")).spans
        mended = {}
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            _check_xlsx_extent(xml := archive.read(name))
            if (shown := _with_uncalculated_shown(xml)) != xml:
                mended[name] = shown
        if not mended:
            return content, None
        with zipfile.ZipFile(output := io.BytesIO(), "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                copy.writestr(name, mended.get(name) or archive.read(name))
        return output.getvalue(), None


def _check_xlsx_extent(xml: bytes) -> None:
    places = re.findall(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>', xml)
    if places:
        letters = max({column for column, _ in places}, key=lambda column: (len(column), column))
        width = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
        _check_extent(max(int(line) for _, line in places), width)


def _with_uncalculated_shown(xml: bytes) -> bytes:
    """The library reads a formula that was never calculated as an empty cell, which would mean "may not"."""
    pattern = rb'<c r="(\w+)"(?![^>]* t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
    return re.sub(pattern, rb'<c r="\1" t="inlineStr"><is><t>#UNCALCULATED</t></is></c>', xml)


def _check_extent(height: int, width: int) -> None:
    if height * width > _MOST_CELLS:
        raise InputError(
            f"a sheet spans {height:,} rows and {width:,} columns, over the limit of {_MOST_CELLS:,} cells:"
            " clear any stray cell far from the tables, or save as CSV"
        )


class _OdsSpans:
    """The library does not report merged cells for this format."""

    def __init__(self, xml: bytes) -> None:
        self.spans: dict[str, list[_Span]] = {}
        self._sheet = ""
        self._row = self._next_row = self._column = self._width = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.Parse(xml, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        def count(what: str) -> int:
            return int(attributes.get(f"table:number-{what}", 1))

        if tag == "table:table":
            self._sheet, self._next_row, self._width = attributes.get("table:name", ""), 0, 0
        elif tag == "table:table-row":
            self._row, self._next_row, self._column = self._next_row, self._next_row + count("rows-repeated"), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            last = (self._row + count("rows-spanned") - 1, self._column + count("columns-spanned") - 1)
            if last != (self._row, self._column):
                self.spans.setdefault(self._sheet, []).append(((self._row, self._column), last))
            self._column += count("columns-repeated")
            if "office:value-type" in attributes:
                self._width = max(self._width, self._column)
                _check_extent(self._next_row, self._width)
