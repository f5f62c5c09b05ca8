"""A problem from sheets: find the tables, read them together, and check that nothing left out mattered."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike

from wsp.formats.reading import NotAProblem, Options, Reading
from wsp.formats.sheets import words
from wsp.formats.sheets.access import read_access
from wsp.formats.sheets.account import Account, flag
from wsp.formats.sheets.cells import Row, Sheet, name_in
from wsp.formats.sheets.conflicts import ConflictList, ConflictMatrix
from wsp.formats.sheets.headers import is_pair_heading
from wsp.formats.sheets.keywords import keyword
from wsp.formats.sheets.layout import Shape, Table, find_tables
from wsp.formats.sheets.leftovers import check_leftovers
from wsp.formats.sheets.marks import MARKS, is_mark, legend_in, mark
from wsp.formats.sheets.names import Known, items_of, look_alikes, parts_of, spelling
from wsp.formats.sheets.rules import RuleTable, capacities, meaning
from wsp.formats.sheets.words import ROLE, STEP, USER, heading, word
from wsp.formats.sheets.workbooks import read_sheets
from wsp.formats.sheets.written import SHEET_NAME, read_literally
from wsp.model.errors import InputError, quote
from wsp.model.problem import Problem, encoding_of
from wsp.model.rules import Constraint

RULE_READERS = {Shape.RULES: RuleTable, Shape.CONFLICTS: ConflictList, Shape.MATRIX: ConflictMatrix}
COST_SHEETS = re.compile(r"(.* )?(costs?|prices?|rates|fees)")
PLAN_SHEETS = re.compile(r"((previous|old|last|current|new|existing) )?(plan|solution)")
_ABOUT_USERS = words.IN_FORCE | words.OUT_OF_FORCE | words.TRAITS
_PROSE_SHEETS = re.compile(r"read ?me|about|instructions|cover|change ?log|(version |revision )?history|revisions")


def read_problem(path: str | PathLike[str], content: bytes, options: Options) -> Reading:
    account = Account(options)
    sheets = read_sheets(path, options.encoding, options.delimiter, content)
    extra = read_sheets(options.rules, options.encoding, options.delimiter) if options.rules else []
    _check_flags([*sheets, *extra], options)
    literal = _as_written(sheets, account, b"\r\n" in content)
    tables, loose = ([], []) if literal else tables_of(sheets, account)
    ruling = [table for table in tables if table.shape in RULE_READERS]
    people = _without_side_tables([table for table in tables if table.shape not in RULE_READERS], account)
    if options.rules:
        account.note(f"rules from {options.rules}")
        more, rest = tables_of(extra, account)
        ruling += rule_tables(more, rest, options.rules)
        loose += [*rest, *(row for table in more if table.shape not in RULE_READERS for row in _rows(table))]
    readers = [RULE_READERS[table.shape](table, account) for table in ruling]
    cells = {cell for reader in readers for cell in reader.mentions() if not words.is_nobody(cell)}
    account.mentioned = set(map(spelling, cells))
    account.mentioned |= {spelling(part) for cell in cells for part in items_of(cell)}
    ruled = [table for table in ruling if table.shape is Shape.RULES]
    account.cited = {
        spelling(part)
        for table in ruled
        for row in table.body
        for cell in row.filled
        for part in (cell, *parts_of(cell))
    }
    if literal:
        problem = literal
        for other, name in look_alikes(map(str, problem.users), person=True):
            account.note(f"{quote(other)} and {quote(name)} are two users")
        steps, users = Known(map(str, problem.steps)), Known(map(str, problem.users))
    else:
        if all(table.shape is Shape.ROSTER for table in people):
            people, loose = _last_resort(people, loose, ruling, account)
        authorisations, everyone = read_access(people, account)
        steps, users = Known(authorisations), Known(everyone)
    rules: list[Constraint] = []
    for table, reader in zip(ruling, readers, strict=True):
        priced = any(word(cell) in words.PRICES for cell in table.header.cells)
        stated = set(map(meaning, rules)) if priced else set()  # a table of penalties repeats the rules that it prices
        rules += [rule for rule, _ in reader.read(steps, users) if not priced or meaning(rule) not in stated]
    rules += capacities(users, account)
    check_leftovers(
        loose, [*people, *ruling], [*(literal.constraints if literal else ()), *rules], steps, users, account
    )
    for row in (row for sheet in (*sheets, *extra) for row in sheet.comments):
        account.ignore_row(row)
    if not literal:
        problem = Problem(authorisations, rules, users=everyone)
    elif rules:
        problem = Problem(problem.authorisations, [*problem.constraints, *rules], users=problem.users)
    for step, bitset in zip(problem.steps, encoding_of(problem).authorised, strict=True):
        if not bitset.any():
            account.note(f"nobody may do {quote(step)}")
    warnings = [] if literal or ruling else ["there is no table of rules; if they are in a second file, give --rules"]
    return Reading(problem, warnings + account.notes, account.ignored)


def tables_of(sheets: Sequence[Sheet], account: Account) -> tuple[list[Table], list[Row]]:
    """The tables and the loose rows, without what the user asked to leave out."""
    tables: list[Table] = []
    loose: list[Row] = []
    for sheet in sheets:
        if sheet.name and account.drops(sheet.name):
            account.ignored.append(f"sheet {quote(sheet.name)}")
            continue
        rows = _renamed(sheet.rows, account)
        prose = len(sheets) > 1 and _PROSE_SHEETS.fullmatch(word(sheet.name)) and not account.keeps(sheet.name)
        found, rest = ([], list(rows)) if prose else find_tables(rows, account)
        if sheet.hidden and found and not account.keeps(sheet.name):
            raise found[0].header.error(
                f"this sheet is hidden: give {flag('keep', sheet.name)} to read it, or {flag('ignore', sheet.name)}"
            )
        tables += found
        loose += rest
        ends = (row for table in found for row in table.body[-8:] if _explains(row))
        for row in filter(legend_in, (*rest, *sheet.comments, *ends)):
            above = [table for table in found if table.header.line < row.line][-1:]
            owner = next((table for table in found if row in table.titles[-1:] and not table.header.apart), None)
            owner = owner or next(iter(above or found), None)
            (owner.legend if owner and owner.shape is Shape.MATRIX else account.legend).update(legend_in(row))
    if account.options.ignore:
        headings = {word(cell) for table in tables for cell in table.header.filled} | {
            word(each.name) for each in sheets
        }
        tables = [table for table in tables if _prune(table, headings, account)]
    return tables, loose


def rule_tables(tables: Sequence[Table], loose: Sequence[Row], path: str | PathLike[str]) -> list[Table]:
    found = [table for table in tables if table.shape in RULE_READERS]
    if not found:
        line = next((row.line for row in (*loose, *(table.header for table in tables))), 1)
        raise InputError(
            "a table of rules starts with the header rule,limit,steps, or step A,step B for a list of conflicts",
            path,
            line,
        )
    return found


def _rows(table: Table) -> list[Row]:
    return [table.header, *table.body]


def _explains(row: Row) -> bool:
    return any("=" in cell for cell in row.cells)


def _as_written(sheets: Sequence[Sheet], account: Account, our_line_ends: bool) -> Problem | None:
    options = account.options
    flagged = options.ignore or options.same or options.yes or options.no or options.steps_in or options.cells
    if flagged or len(sheets) != 1 or sheets[0].name not in ("", SHEET_NAME):
        return None
    problem = read_literally(sheets[0].rows, padded=bool(sheets[0].name))
    if problem and not our_line_ends and not sheets[0].name:
        # Typed by hand, the same form may have an empty column for notes, which is no step that nobody may do.
        stock = words.NOTES | words.OUT_OF_FORCE
        if any(word(str(step)) in stock and not problem.authorisations[step] for step in problem.steps):
            return None
    if problem:
        _check_odd_names(problem, sheets[0].rows, account, typed=not our_line_ends and not sheets[0].name)
    return problem


def _check_odd_names(problem: Problem, rows: Sequence[Row], account: Account, typed: bool) -> None:
    """Our own form may also be typed by hand. Then ask about names that may be none; otherwise point them out."""
    ruled = {step for rule in problem.constraints for step in rule.steps}
    header = rows[0]
    for column, step in enumerate(problem.steps, 1):
        if step not in ruled and word(str(step)) in _ABOUT_USERS and not account.keeps(header[column]):
            if typed:
                raise account.doubt(header, column, "may say something about each row instead", "a step")
            account.note(f"{quote(step)} is a step")
    for row in rows[1 : len(problem.users) + 1]:
        if (words.is_nobody(row[0]) or words.is_remark(row[0])) and not account.keeps(row[0]):
            if typed and (len(row.filled) > 1 or words.is_remark(row[0])):
                raise account.doubt(row, 0, "is an odd name for a user", "one")
            account.note(f"{quote(row[0])} is a user")


def _check_flags(sheets: Sequence[Sheet], options: Options) -> None:
    """A flag that matches nothing is mistyped, and the sheet would be read as if it were not there."""
    if options.ignore:
        rows = [row for sheet in sheets for row in sheet.rows]
        texts = {cell for row in rows for cell in (*row.cells, row.label, row.sheet)}
        present = {name_in(text).casefold() for text in texts}
        for text in options.ignore:
            if not text or name_in(text).casefold() not in present:
                raise InputError(f"{flag('ignore', text)} matches no cell, row or sheet")


def _renamed(rows: list[Row], account: Account) -> list[Row]:
    names = {}
    for pair in account.options.same:
        old, equals, new = (part.strip() for part in pair.partition("="))
        if not (old and equals and new):
            raise InputError(f"--same takes NAME=OTHER, not {quote(pair)}")
        names[old] = new
        account.note(f"{quote(old)} is {quote(new)}")
    if not names:
        return rows
    listed = re.compile(rf"(^|[,;|/&\n] ?| and )({'|'.join(map(re.escape, names))})(?= ?[,;|/&\n]| and |$)")
    return [
        replace(row, cells=[listed.sub(lambda found: found[1] + names[found[2]], cell) for cell in row.cells])
        for row in rows
    ]


def _prune(table: Table, headings: set[str], account: Account) -> bool:
    """Apply --ignore. A heading drops its column, a header's label its table, and other text the rows that have it."""
    header = table.header
    if account.drops(header.label):
        account.ignored.append(f"the table from {header.label}")
        return False
    body = []
    for row in table.body:
        own = [cell for cell in row.filled if account.drops(cell) and word(cell) not in headings]
        if own or account.drops(row.label) or (table.shape is Shape.MATRIX and account.drops(row.filled[0])):
            account.ignore_row(row)
        else:
            body.append(row)
    for column in header.columns:
        if account.drops(header[column]):
            account.ignore_column(header, column)
            for row in (header, *body):
                row.cells[column : column + 1] = [""]
    table.body = [row for row in body if row.filled]
    if table.shape is Shape.RULES and not any(keyword(cell) for row in table.body for cell in row.filled):
        kindless = words.RULES.isdisjoint(map(word, header.cells)) and sum(map(is_pair_heading, header.cells)) > 1
        table.shape = Shape.CONFLICTS if kindless else table.shape
    return bool(header.filled)


def _without_side_tables(tables: list[Table], account: Account) -> list[Table]:
    """Costs and plans look like authorisations, but stand beside them."""

    def beside(table: Table) -> bool:
        names = [table.header.sheet, *(row.filled[0] for row in table.titles[-1:])]
        if any(map(account.keeps, names)):
            return False
        priced = table.shape is Shape.PAIRS and any(word(cell) in words.PRICES for cell in table.header.cells)
        priced = priced and any(heading(cell).axis == STEP for cell in table.header.cells)
        return priced or any(COST_SHEETS.fullmatch(word(name)) or PLAN_SHEETS.fullmatch(word(name)) for name in names)

    def grants(table: Table) -> bool:
        steps = any(heading(cell).axis == STEP for cell in table.header.cells)
        return table.shape is Shape.GRID or (table.shape is Shape.PAIRS and steps)

    main = [table for table in tables if not beside(table)]
    if not any(map(grants, main)):
        return tables
    account.ignored += [f"the costs or plan from {table.header.label}" for table in tables if beside(table)]
    return main


def _last_resort(
    rosters: list[Table], loose: list[Row], ruling: Sequence[Table], account: Account
) -> tuple[list[Table], list[Row]]:
    """No header was plain. Take the likeliest, so that the table is read or its real fault is named."""
    rows = sorted([*loose, *(row for table in rosters for row in _rows(table))], key=lambda row: (row.sheet, row.line))
    wide = [row for row in rows if len(row.filled) > 1 and not words.is_remark(row.filled[0])]
    for row in wide[:1]:
        if all(map(is_mark, row.filled[1:])) and not heading(row.filled[0]).axis:
            raise row.error("the table has no header: start it with a row such as user,draft,approve")
    likely = [row for row in wide if _mentions(row.filled[1:], account) > 1 and not keyword(row.filled[0])]
    likely = [row for row in wide if any(words.corner(cell)[0] for cell in row.filled) and row in wide[:9]] or likely
    for header in likely[:1] or wide[:1]:
        body = [row for row in rows if row.sheet == header.sheet and row.line > header.line]
        table = Table(Shape.GRID, header, body=body)
        rest = [row for row in rows if row.sheet != header.sheet or row.line < header.line]
        if _name_pairs(table, account):
            return [table], rest
        side = words.corner(header.filled[0])[0]
        numbers = all(words.is_number(cell) for row in body for cell in row.filled[1:])
        stated = side in (USER, STEP, ROLE) and not heading(header.filled[0]).doubt and (not numbers or not body[1:])
        if (stated and not rosters) or _mentions(header.filled[1:], account) > (not side):
            return [table], rest
    missing = "the table of who may do what is missing: it starts with a row such as user,draft,approve or user,step"
    for table in ruling[:1]:
        if wide and len(wide[0].filled) == 2:
            raise wide[0].error("a list of pairs needs the header user,step")
        raise table.header.error(
            f"this is a table of {'rules' if table.shape is Shape.RULES else 'conflicts between steps'}, and {missing};"
            " add it, or give this file with --rules beside it"
        )
    if len(wide) > 1 and all(len(row.filled) == 2 and not words.is_number(row.filled[1]) for row in wide):
        missing = "a list of pairs needs the header user,step"
    raise NotAProblem(missing, line=rows[0].line if rows else 1)


def _mentions(cells: Iterable[str], account: Account) -> int:
    return len(account.mentioned.intersection(map(spelling, cells)))


def _name_pairs(table: Table, account: Account) -> bool:
    """Two columns of text, of which the rules show one to hold the steps, get the headings that they lack."""
    header = table.header
    columns = [column for column in header.columns if not words.is_detail(header[column])]
    if len(columns) != 2 or _mentions(header.filled, account):
        return False
    if any(MARKS.get(mark(cell)) for column in columns[1:] for cell in table.values(column)):
        return False
    counts = [
        _mentions((part for cell in table.values(column) for part in (cell, *parts_of(cell))), account)
        for column in columns
    ]
    stepped, other = columns if counts[0] > counts[1] else reversed(columns)
    # Only a known heading shows that the row is a header at all.
    if min(counts) or not max(counts) or not any(heading(header[column]).axis for column in columns):
        return False
    for column, axis in ((stepped, STEP), (other, heading(header[other]).axis or USER)):
        if heading(header[column]).axis != axis:
            account.note(f"the {axis}s are under {quote(header[column])}")
            header.cells[column] = axis + "s" * header[column].endswith("s") if axis == STEP else "performed by"
    table.shape = Shape.PAIRS
    return True
