"""Who may do what, as a table: a user-by-step grid, or user,step rows."""

import re
import unicodedata
from collections.abc import Sequence

from wsp.formats.cells import Row
from wsp.model.errors import InputError, quote
from wsp.model.limits import check_size

USER_WORDS = frozenset(
    {"user", "users", "username", "user name", "user id", "name", "person", "people", "who", "employee", "staff"}
    | {"resource", "resources", "supplier", "suppliers", "用户", "资源", "姓名"}
)
STEP_WORDS = frozenset({"step", "steps", "step name", "task", "tasks", "activity", "步骤", "任务"})
NOTE_WORDS = frozenset({"note", "notes", "comment", "comments", "remark", "remarks", "reason", "description"})
_YES = ("x", "yes", "y", "true", "1", "1.0", "1,0", "✓", "✔", "√", "是", "ja", "oui", "wahr", "vrai")
_NO = ("", "no", "n", "false", "0", "0.0", "0,0", "-", "–", "否", "nein", "non", "falsch", "faux")
MARKS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)

Table = tuple[dict[str, list[str]], list[str]]  # the authorisations, and all the users


def word(cell: str) -> str:
    """A heading or keyword, whatever its case and punctuation."""
    return re.sub(r"[\s_-]+", " ", cell.casefold()).strip(" :")


def spelling(name: str) -> str:
    """Equal for names that differ only as a slip of typing would make them."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".,;")


def name_in(cell: str) -> str:
    """Undo the apostrophe that keeps a name from being taken for a formula, a comment or a heading."""
    return cell[1:] if cell.startswith("'") and len(cell) > 1 else cell


def read_table(rows: Sequence[Row]) -> Table:
    header, *body = _from_header(rows)
    margin = 0  # a table need not start in the first column
    while margin + 1 < len(header.cells) and not any(row.cells[margin] for row in (header, *body)):
        margin += 1
    if margin and body:
        header, *body = (Row(line, cells[margin:]) for line, cells in (header, *body))
    headings = list(header.cells)
    while len(headings) > 1 and not headings[-1]:
        headings.pop()
    for line, cells in body:
        if len(cells) < len(headings) or any(cells[len(headings) :]):
            raise InputError(f"ragged row: {len(cells)} cells under {len(headings)} headings", line=line)
    words = [word(heading) for heading in headings]
    # A column of marks is a step, whatever its heading; a column of text is the names, or notes.
    textual = {
        column
        for column, heading in enumerate(words)
        if heading in USER_WORDS | NOTE_WORDS and any(cells[column].casefold() not in MARKS for _, cells in body)
    }
    first = next((column for column in sorted(textual) if words[column] in USER_WORDS), 0)
    first = 0 if words[0] in USER_WORDS | STEP_WORDS else first
    notes = {column for column in textual if words[column] in NOTE_WORDS}
    order = [first, *(column for column in range(len(words)) if column != first and column not in notes)]
    if len(order) == 2 and words[first] in STEP_WORDS and words[order[1]] in USER_WORDS:
        order.reverse()
    header, *body = (Row(line, [cells[column] for column in order]) for line, cells in (header, *body))
    if len(order) == 2 and words[order[0]] in USER_WORDS and words[order[1]] in STEP_WORDS:
        return _read_pairs(body)
    return _read_grid(header, body, steps_down=words[first] in STEP_WORDS)


def _from_header(rows: Sequence[Row]) -> Sequence[Row]:
    """Skip titles. The header starts with a word for user or step, or else is the last row before the marks."""
    for index, row in enumerate(rows):
        filled = [cell for cell in row.cells if cell]
        if len(filled) > 1 and all(cell.casefold() in MARKS for cell in filled[1:]):
            break
        if word(filled[0]) in USER_WORDS | STEP_WORDS and (len(filled) > 1 or _only_heading(rows[index:])):
            return rows[index:]
    for index, row in enumerate(rows):
        if any(row.cells[1:]):
            if all(cell.casefold() in MARKS for cell in row.cells[1:]):
                raise InputError(
                    "the table has no header: start it with a row such as user,draft,approve", line=row.line
                )
            return rows[index:]
    raise InputError("there is no table of who may do what", line=rows[0].line if rows else 1)


def _only_heading(rows: Sequence[Row]) -> bool:
    """A grid with no steps is one column."""
    return not any(any(row.cells[1:]) for row in rows)


def _read_grid(header: Row, body: Sequence[Row], steps_down: bool) -> Table:
    columns = [name_in(cell) for cell in header.cells[1:]]
    if "" in columns:
        raise InputError(f"column {columns.index('') + 2} has no heading", line=header.line)
    seen: set[str] = set()
    for name in columns:
        if name in seen:
            raise InputError(f"two columns are headed {quote(name)}", line=header.line)
        seen.add(name)
    check_size(*((0, len(columns)) if steps_down else (len(columns), 0)), line=header.line)
    marked: dict[str, tuple[int, list[str]]] = {}
    for line, cells in body:
        if not cells[0]:
            raise InputError("this row has no name in its first cell", line=line)
        chosen = [column for column, cell in zip(columns, cells[1:], strict=False) if _mark(cell, column, line)]
        earlier_line, earlier = marked.setdefault(name_in(cells[0]), (line, chosen))
        if earlier != chosen:
            raise InputError(f"{quote(cells[0])} has other authorisations on line {earlier_line}", line=line)
        check_size(*((len(marked), len(columns)) if steps_down else (len(columns), len(marked))), line=line)
    _check_spelling({cells[0]: line for line, cells in body})
    if steps_down:
        return {step: users for step, (_, users) in marked.items()}, columns
    authorisations: dict[str, list[str]] = {step: [] for step in columns}
    for user, (_, steps) in marked.items():
        for step in steps:
            authorisations[step].append(user)
    return authorisations, list(marked)


def _mark(cell: str, column: str, line: int) -> bool:
    try:
        return MARKS[cell.casefold()]
    except KeyError:
        raise InputError(
            f"{quote(cell)} under {quote(column)} is neither yes (x, yes, TRUE, 1) nor no (empty, no, FALSE, 0);"
            " a list of pairs needs the header user,step",
            line=line,
        ) from None


def _read_pairs(rows: Sequence[Row]) -> Table:
    """An empty cell declares a user who may do nothing, or a step that nobody may do."""
    authorisations: dict[str, list[str]] = {}
    users: dict[str, None] = {}
    for line, (user, step) in rows:
        if user:
            users[name_in(user)] = None
        if step:
            authorisations.setdefault(name_in(step), []).extend([name_in(user)] if user else [])
        check_size(len(authorisations), len(users), line)
    for column in (0, 1):
        _check_spelling({cells[column]: line for line, cells in reversed(rows)})
    return authorisations, list(users)


def _check_spelling(first_lines: dict[str, int]) -> None:
    """One person read as two could approve their own work."""
    spellings: dict[str, str] = {}
    for name, line in sorted(first_lines.items(), key=lambda item: item[1]):
        other = spellings.setdefault(spelling(name), name)
        if other != name:
            raise InputError(
                f"{quote(name)} differs only in case or punctuation from {quote(other)} on line {first_lines[other]}:"
                " spell them alike, or tell them apart",
                line=line,
            )
