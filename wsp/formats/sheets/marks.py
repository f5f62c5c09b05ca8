"""What the marks of a grid mean."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from wsp.formats.sheets.account import Account, flag
from wsp.formats.sheets.cells import Row, name_in
from wsp.formats.sheets.words import FAULTS, phrases, word
from wsp.model.errors import quote

TICKS = frozenset("✓✔√✅☑🗸🗹👍🟢")
_CIRCLES = frozenset("○◯〇⭕")
CROSSES = frozenset("✗✘✕✖×❌❎☒╳")
_YES = TICKS | {"1,0", *"●•■◼⬤◆+*"} | phrases(
    "x, yes, y, true, t, 1, 1.0, 1.00, ok, allowed, allow, granted, authorised, authorized, permitted, [x], 是, ja, j,"
    "oui, si, sí, sim, да, wahr, vrai, verdadero"
)  # fmt: skip
_NO = CROSSES | {"", "0,0", *"-–—−‐_.☐□⬜🚫⛔🔴"} | phrases(
    "no, n, false, f, 0, 0.0, 0.00, --, ---, n/a, na, n.a., none, denied, deny, not allowed, no access, [ ], 否, nein,"
    "non, nee, não, нет, falsch, faux, falso, not permitted, not authorised, not authorized, not granted"
)  # fmt: skip
MARKS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_RACI_WORDS = {"responsible": "r", "accountable": "a", "consulted": "c", "informed": "i"}
_AFFIRMS = re.compile(r"(is |has )?(allowed|authori[sz]ed|permitted|granted|access|yes|(may|can)( do| perform)?( it)?)")
_DENIES = re.compile(r"(is )?((not|never)( \w+){1,3}|no( access)?|denied|forbidden|prohibited|barred|banned"
                     r"|blocked|excluded|(may not|cannot|can not|must not)( do| perform)?( \w+){0,2})")  # fmt: skip


@lru_cache(1 << 12)
def mark(cell: str) -> str:
    """The cell without case, or the selector that draws a symbol as an emoji."""
    return cell.casefold().replace("\ufe0f", "").replace("\ufe0e", "")


@lru_cache(1 << 12)
def raci_letters(cell: str) -> str:
    """The letters of a cell such as "A/R", or nothing if it is no RACI entry."""
    text = _RACI_WORDS.get(mark(cell), mark(cell))
    return re.sub(r"\W", "", text) if re.fullmatch(r"[racis]([ /,+&]+[racis]){0,3}|ra|ar|ci", text) else ""


def is_mark(cell: str) -> bool:
    return bool(cell) and (mark(cell) in MARKS or mark(cell) in _CIRCLES or bool(raci_letters(cell)))


def settled(account: Account) -> dict[str, bool]:
    """The marks that the sheet's legend or the user explains."""
    options = account.options
    return account.legend | {mark(each): True for each in options.yes} | {mark(each): False for each in options.no}


def legend_in(row: Row) -> dict[str, bool]:
    """The plain definitions in a row, such as "x = not allowed"."""
    filled = row.filled
    found = re.findall(r"(?:^|[\s(:;,])['\"]?([^\s'\"(]{1,2})['\"]? ?(?:=|:|means) ?([^=,;.()]+)", ";".join(filled))
    if len(filled) in (2, 3) and len(filled[-2]) <= 2:
        found.append((filled[-2], filled[-1]))
    return {
        mark(symbol): bool(_AFFIRMS.fullmatch(word(meaning)))
        for symbol, meaning in found
        if _AFFIRMS.fullmatch(word(meaning)) or _DENIES.fullmatch(word(meaning))
    }


def failed_formula(row: Row, column: int) -> Exception:
    return row.error(
        "this formula has failed or has no stored result: mend it, or open the workbook and save it", column
    )


def first_with(marks: Iterable[str], rows: Sequence[Row], columns: Sequence[int]) -> tuple[Row, int]:
    wanted = set(marks)
    return next((row, column) for row in rows for column in columns if mark(row[column]) in wanted)


def yes_cells(header: Row, rows: Sequence[Row], columns: Sequence[int], account: Account) -> set[str]:
    """Those of the grid's cells that authorise. A mark is judged by the others that stand with it."""
    cells = {row[column] for row in rows for column in columns}
    given = settled(account)
    used = set(map(mark, cells))
    meanings = {each: MARKS[each] for each in used if each in MARKS}
    if "☐" in used and "☒" in used and not used & TICKS:
        meanings["☒"] = True
    if used & CROSSES and not used & TICKS:
        meanings |= dict.fromkeys(used & _CIRCLES, True)
    if any("r" in raci_letters(each) for each in used) or used & given.keys() & set("racis"):
        doing = {letter for letter in "racis" if given.get(letter, letter == "r")}
        meanings |= {each: not doing.isdisjoint(raci_letters(each)) for each in used if raci_letters(each)}
        account.note(f"in the RACI chart, only {' or '.join(sorted(doing)).upper().replace(' OR ', ' or ')} authorises")
    meanings |= {each: given[each] for each in used if each in given}
    for each in sorted(used & account.legend.keys()):
        if meanings[each] != MARKS.get(each):
            account.note(f"{each} means {'yes' if meanings[each] else 'no'}")
    if faults := cells & FAULTS:
        raise failed_formula(*first_with(map(mark, faults), rows, columns))
    if strange := used - meanings.keys():
        row, column = first_with(strange, rows, columns)
        cell = row[column]
        raise row.error(
            f"{quote(cell)} under {quote(name_in(header[column]))} is neither yes (x, ✓, yes, 1) nor no (empty, no, 0):"
            f" give {flag('yes', cell)} or {flag('no', cell)}, or leave the column out with"
            f" {flag('ignore', header[column])}; a list of pairs needs the header user,step",
            column,
        )
    if doubtful := _doubtful(meanings, given):
        row, column = first_with([doubtful[0]], rows, columns)
        cell = row[column]
        raise row.error(
            f"{quote(cell) if cell else 'an empty cell'} could mean yes or no, as {doubtful[1]}:"
            f" give {flag('yes', cell)} or {flag('no', cell)}",
            column,
        )
    return {cell for cell in cells if meanings[mark(cell)]}


def _doubtful(meanings: dict[str, bool], given: dict[str, bool]) -> tuple[str, str] | None:
    yes = {each for each, meaning in meanings.items() if meaning}
    crosses = sorted(CROSSES & meanings.keys() - given.keys() - yes)
    if "x" in yes and "x" not in given:
        # Beside a tick, or where nothing else says no, an x may be a cross.
        rivals = sorted(each for each in yes - {"x"} if each in TICKS | _CIRCLES | {"o"} or yes == meanings.keys())
        if rivals:
            return "x", f"the table also has {quote(rivals[0])}"
    if crosses and yes <= {"x"}:
        return crosses[0], "the table has no ticks"
    if not yes and "" in meanings and "" not in given and len(meanings) > 1:
        return "", "every other cell says no"
    return None
