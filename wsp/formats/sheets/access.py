"""Who may do what, from all the tables of people, roles and steps together."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations

from wsp.formats.sheets import words
from wsp.formats.sheets.account import Account, flag
from wsp.formats.sheets.grids import Grid
from wsp.formats.sheets.layout import Shape, Table
from wsp.formats.sheets.links import Links, best_column, check_in_force, note_details, with_whole_names
from wsp.formats.sheets.marks import failed_formula
from wsp.formats.sheets.names import Known, Place, check_spelling, spelling
from wsp.formats.sheets.pairs import Pairs
from wsp.formats.sheets.words import ROLE, STEP, USER, heading
from wsp.model.errors import quote, unknown
from wsp.model.limits import check_size

_FORBIDS = re.compile(
    r"\b(not (allowed|authori[sz]ed|permitted)|(may|must) not (do|perform)|cannot (do|perform)|forbidden|prohibited"
    r"|exclusions|deny list|blacklist|revoked|denied|blocked|barred|banned)\b"
)
_OUTDATED = re.compile(r"(leavers?|archived?|obsolete|inactive|former|old|example|sample|template)( \w+)?")
_SMALL_PRINT = re.compile(r"\b(distribution|copying|use|disclosure|reproduction|blank|empty)\b")
_NO_STAFF = "the table of which staff hold which role is missing: add one headed name,role"


def read_access(tables: Sequence[Table], account: Account) -> tuple[dict[str, list[str]], list[str]]:
    """The authorisations, and all the users."""
    every = _links(tables, account)
    granting = [links for links in every if links.held_axis == STEP]
    staffing = [links for links in every if links.held_axis == ROLE]
    if not granting:
        raise every[0].table.header.error(
            "these are staff and their roles, but the table of which role may do which step is missing:"
            " add one headed role,step"
        )
    for links in granting:
        _settle_holders(links, staffing, account)
    by_role = [links for links in granting if links.holder_axis == ROLE]
    if by_role and not staffing and len(by_role) < len(granting):
        raise by_role[0].table.header.error(f"these are roles, and {_NO_STAFF}, or give {_leaving_out(by_role[0])}")
    if not by_role:
        for links in staffing:
            account.ignored.append(f"the staff's roles from {links.table.header.label}, as no table gives roles steps")
        every, staffing = granting, []
    for first, second in combinations(granting, 2):
        _check_agreement(first, second, account)
    steps = _joined(links.held for links in granting)
    users = _joined(links.holders for links in every if links.holder_axis == USER)
    check_size(len(steps), len(users))
    listed = any(links.table.shape is Shape.PAIRS for links in every) or len(every) > 1
    for places in (steps, users):
        for name in words.FAULTS & places.keys():
            raise failed_formula(*places[name])
    check_spelling(steps, STEP, account, listed)
    check_spelling(users, USER, account, listed)
    for name in steps.keys() & users.keys():
        if not words.is_number(name) and not account.keeps(name) and len(name) > 1:
            raise account.doubt(*users[name], f"is a user here but a step in {_cell(steps[name])}", "both")
    members = _members(by_role, staffing, list(users), account)
    authorisations: dict[str, list[str]] = {step: [] for step in steps}
    for links in granting:
        for step in links.held:
            holders = [*links.holders_of.get(step, ()), *links.holding_all]
            if links.holder_axis == ROLE:
                holders = [user for role in holders for user in members[role]]
            authorisations[step] += users if step in links.open_to_all else holders
    for table in tables:
        if table.shape is Shape.ROSTER:
            _read_roster(table, Known(steps), Known(users), account)
    return authorisations, list(users)


def _links(tables: Sequence[Table], account: Account) -> list[Links]:
    _name_roles(tables)
    readers: list[Grid | Pairs] = []
    for table in tables:
        _check_titles(with_whole_names(table, account), account)
        _check_current(table, tables, account)
        steps_across = not account.mentioned.isdisjoint(
            spelling(cell) for cell in table.header.filled if not heading(cell).axis
        )
        if table.shape is Shape.PAIRS and not steps_across:
            readers.append(Pairs(table, account))
        elif table.shape is not Shape.ROSTER:
            readers.append(Grid(replace(table, shape=Shape.GRID), account))
    roles = [_roles_in(reader) for reader in readers]
    stepped = [
        reader.held == STEP if isinstance(reader, Pairs) else not account.mentioned.isdisjoint(reader.names_across())
        for reader in readers
    ]
    account.roles = set().union(*roles)
    every = []
    for index, reader in enumerate(readers):
        elsewhere = {role for other, found in enumerate(roles) if other != index for role in found}
        if isinstance(reader, Pairs):
            every.append(reader.read(elsewhere))
        else:
            staffed = any(isinstance(other, Pairs) and other.held == ROLE for other in readers)
            every.append(reader.read(elsewhere, bool(elsewhere) and any(stepped) and not staffed))
    return every


def _name_roles(tables: Sequence[Table]) -> None:
    """A column of a list of staff, such as "Team", holds roles if it also heads the table of who may do what."""
    sides = {words.word(table.header.filled[0]): table for table in tables if table.shape is Shape.GRID}
    for staff in tables:
        header = staff.header
        if staff.shape in (Shape.ROSTER, Shape.PAIRS) and any(heading(cell).axis == USER for cell in header.filled):
            for column in header.columns:
                grid = sides.get(text := words.word(header[column]))
                shared = grid and set(grid.values(grid.header.columns[0])) & set(staff.values(column))
                if grid and shared and (text in words.TEAMS or text in ("job", "function")):
                    header.cells[column] = grid.header.cells[grid.header.columns[0]] = "role"
                    staff.shape = Shape.PAIRS


def _roles_in(reader: Grid | Pairs) -> set[str]:
    if isinstance(reader, Pairs):
        return reader.spellings(ROLE) if ROLE in (reader.holder, reader.held) else set()
    return reader.names_down() if reader.down == ROLE else set()


def _check_titles(table: Table, account: Account) -> None:
    """A list of what is forbidden looks just like a list of what is allowed."""
    lone = [row.filled[0] for row in table.titles[-2:] if len(row.filled) == 1]
    for title in (table.header.sheet, *lone):
        text = words.word(title)
        harmless = "=" in title or account.legend or _SMALL_PRINT.search(text)
        if _FORBIDS.search(text) and not harmless and not account.keeps(title) and not account.drops(title):
            raise table.header.error(
                f"{quote(title)} suggests that the table says who may not do a step, but it must say who may:"
                f" give {flag('keep', title)} if it does"
            )


def _check_current(table: Table, tables: Sequence[Table], account: Account) -> None:
    """A table of leavers, or an example, must not be added to the real one."""
    rivals = table.shape is not Shape.ROSTER and any(
        other is not table and other.shape is table.shape for other in tables
    )
    for title in (table.header.sheet, *(row.filled[0] for row in table.titles[-1:])):
        if rivals and _OUTDATED.fullmatch(words.word(title)) and not account.keeps(title):
            leave = flag("ignore", title if title == table.header.sheet else table.header.label)
            raise table.header.error(
                f"{quote(title)} suggests that this table does not count: give {leave} to leave it out,"
                f" or {flag('keep', title)} to add it to the others"
            )


def _settle_holders(links: Links, staffing: Sequence[Links], account: Account) -> None:
    """Decide whether those who hold the steps are users or roles. Taking roles for users gives wrong verdicts."""
    roles = {spelling(role) for each in staffing for role in each.held}
    people = {spelling(user) for each in staffing for user in each.holders}
    names = set(map(spelling, links.holders))
    if len(names & roles) > len(names & people):
        links.holder_axis = ROLE
    elif names & people and not names & roles:
        links.holder_axis = USER
    elif not staffing and links.holders:
        kept = any(map(account.keeps, (*links.holders, *links.table.header.filled)))
        jobs = [name for name in links.holders if words.is_job(name) or words.is_division(name)]
        stated = links.holder_axis == USER and any(
            heading(cell).axis == USER and not heading(cell).doubt for cell in links.table.header.filled
        )
        titled = links.holder_axis is None and any(
            all(heading(cell).axis for cell in row.filled) and heading(row.filled[-1]).axis == ROLE
            for row in links.table.titles[-1:]
        )
        if not kept and (links.holder_axis == ROLE or titled or (not stated and 2 * len(jobs) > len(links.holders))):
            name = (jobs or list(links.holders))[0]
            row, column = links.holders[name]
            raise row.error(
                f"{quote(name)} {'is' if links.holder_axis == ROLE else 'looks like'} a role, not a person, and"
                f" {_NO_STAFF}, or give {flag('keep', name)} to take each role for one person",
                column,
            )
        links.holder_axis = USER
    links.holder_axis = links.holder_axis or USER


def _check_agreement(first: Links, second: Links, account: Account) -> None:
    """Two tables may each hold a part, but not two versions of one thing, or unrelated things."""
    if first.holder_axis != second.holder_axis:
        return
    header = second.table.header
    settle = f"give {_leaving_out(first)} or {_leaving_out(second)} to leave one out"
    if account.keeps(header.sheet or header.label):
        return
    settle += f", or {flag('keep', header.sheet or header.label)} to add them up"
    steps = [step for step in second.held if step in first.held]
    shared = first.holders.keys() & second.holders.keys()
    if second.holders and not shared and second.holders.keys() <= first.held.keys():
        raise header.error(f"this table may be one of conflicts: head its columns with steps' names, or {settle}")
    for step in steps:
        if odd := (set(first.holders_of.get(step, ())) ^ set(second.holders_of.get(step, ()))) & shared:
            raise header.error(
                f"this table and the one at {first.table.header.label} disagree on whether {quote(min(odd))} may do"
                f" {quote(step)}: {settle}"
            )
    unruled = any(account.mentioned.isdisjoint(map(spelling, links.held)) for links in (first, second))
    if not steps and unruled and not (shared and first.table.shape is second.table.shape is Shape.GRID):
        raise header.error(f"this table has no step in common with the one at {first.table.header.label}: {settle}")


def _leaving_out(links: Links) -> str:
    header = links.table.header
    return flag("ignore", header.label)


def _members(
    by_role: Sequence[Links], staffing: Sequence[Links], users: list[str], account: Account
) -> dict[str, list[str]]:
    places = _joined(links.holders for links in by_role)
    check_spelling(places, ROLE, account, listed=False)
    roles, people = Known(places), Known(users)
    members: dict[str, list[str]] = {role: [] for role in places}
    unused: dict[str, Place] = {}
    for links in staffing:
        for name, place in links.held.items():
            if (role := roles.find(name)) is not None:
                members[role] += users if name in links.open_to_all else links.holders_of.get(name, ())
            elif not account.keeps(name):
                unused[name] = place
    for role, place in places.items():
        if not members[role] and words.word(role) in words.EVERY:
            members[role] = users
        elif not members[role] and (person := people.find(role)) is not None:
            members[role] = [person]
        elif not members[role] and not unused:
            account.note(f"nobody has the role {quote(role)} ({_cell(place)})")
    for name, (row, column) in unused.items():
        raise row.error(
            f"{unknown(ROLE, name, places)} (no table gives it a step: give {flag('same', f'{name}=ROLE')} if it is"
            f" another role's name, or {flag('keep', name)} if it has none)",
            column,
        )
    if by_role:
        account.note("roles stand for their staff")
    return members


def _read_roster(table: Table, steps: Known, users: Known, account: Account) -> None:
    """A list of users or steps adds no authorisation, but it may show that the other tables miss something."""
    header = table.header
    if sum(steps.find(cell) is not None for cell in header.filled) > 1:
        account.footers.append(header)  # it is no header at all
    axis = next(found for cell in header.filled if (found := words.corner(cell)[0]))
    columns = [column for column in header.columns if words.corner(header[column])[0] == axis]
    known = steps if axis == STEP else users
    side = max(
        [best_column(table, columns, account), *columns],
        key=lambda column: sum(known.find(cell) is not None for cell in table.values(column)),
    )
    rows = [row for row in table.body if known.find(row[side]) is not None]
    account.ignored.append(f"the list of {axis}s from {header.label}")
    for row in table.body if axis == STEP and rows else ():
        if len(row.filled) > 1 and row[side] and known.find(row[side]) is None and not words.is_remark(row.filled[0]):
            raise row.error(
                f"no table says who may do {quote(row[side])}: add it there, or give {flag('ignore', row[side])}", side
            )
    for column in header.columns if axis != ROLE else ():
        if column != side:
            check_in_force(header, rows, column, side)
            account.guessed += [(row, column, header[column]) for row in rows if row[column] not in ("", row[side])]
            if axis == USER:
                note_details(header, rows, column, side, account)


def _joined(groups: Iterable[dict[str, Place]]) -> dict[str, Place]:
    joined: dict[str, Place] = {}
    for places in groups:
        for name, place in places.items():
            joined.setdefault(name, place)
    return joined


def _cell(place: Place) -> str:
    return place[0].place(place[1])
