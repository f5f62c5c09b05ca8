"""One person read as two could approve their own work, and two read as one could not share it."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache

from wsp.formats.sheets.account import Account, flag
from wsp.formats.sheets.cells import Row, name_in
from wsp.formats.sheets.words import USER, unaccented
from wsp.model.errors import quote

Place = tuple[Row, int]
# Letters with no accent to strip, and Cyrillic and Greek ones that look Latin.
_LATIN = str.maketrans("øłđıаеорсухіο", "oldiaeopcyxio") | {ord("æ"): "ae", ord("œ"): "oe"}
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})
_TITLES = re.compile(r"^(mr|mrs|ms|miss|dr|prof)\b\.? ", re.IGNORECASE)
_FIRM = re.compile(r"\s*[;|\n、；]\s*")
_LOOSE = re.compile(r"\s*[;|\n、；,，/&+]\s*(?:and )?| and | or ")
_COMMAS = re.compile(r"\s*[;|、；,，]\s*")


@lru_cache(1 << 16)
def spelling(name: str) -> str:
    """Equal for names that differ only in case, accents, spaces, stops and quote marks."""
    text = unaccented(re.sub("[´ʼ′]", "'", name_in(name))).casefold().translate(_LATIN)
    return re.sub(r"(?<!\d)[\s._\-‐-—]|[\s._\-‐-—](?!\d)|[,;:*†'\"`‘’“”«»\u200c\u200d\ufe0f]", "", text) or text


def _words(name: str) -> list[str]:
    return [spelling(part) for part in re.split(r"[\s,.]+", name) if part]


def _full_forms(name: str, person: bool) -> Iterator[str]:
    yield spelling(name)
    if person and not name.isascii():
        yield spelling(name.casefold().translate(_UMLAUTS))
    if person and (" " in name or "," in name) and not re.search(r"\d", name):
        yield " ".join(sorted(_words(name)))


def _short_forms(name: str, listed: bool) -> Iterator[str]:
    """How else the person might be written down. In a list, where names recur, they are also cut short."""
    yield re.sub(r"\s*\(.*\)$", "", name)
    yield _TITLES.sub("", name)
    if listed:
        yield name.partition("@")[0]
        first, *rest = name.split(" ")
        if rest and first.isalpha() and rest[-1].isalpha() and len(rest[-1]) > 1:
            yield from (f"{first[0]} {rest[-1]}", f"{first} {rest[-1][0]}", first)


def look_alikes(names: Iterable[str], person: bool, listed: bool = False) -> Iterator[tuple[str, str]]:
    """Pairs of names that may be one."""
    seen: dict[str, str] = {}
    names = list(names)
    for name in names:
        for form in _full_forms(name, person):
            if seen.setdefault(form, name) != name:
                yield seen[form], name
    for name in names if person else ():
        for short in _short_forms(name, listed) if not name.isalnum() else ():
            if short != name and seen.get(spelling(short), name) != name:
                yield seen[spelling(short)], name


def check_spelling(places: Mapping[str, Place], axis: str, account: Account, listed: bool) -> None:
    for other, name in look_alikes(places, axis == USER, listed):
        if not any(account.keeps(each) or places[each][0][places[each][1]].startswith("'") for each in (other, name)):
            row, column = places[name]
            slight = spelling(name) == spelling(other)
            raise row.error(
                f"{quote(name)} {'differs only in case, accents or punctuation from' if slight else 'may be'}"
                f" {quote(other)} in {places[other][0].place(places[other][1])}: spell them alike or give"
                f" {flag('same', f'{name}={other}')} if they are one {axis}, or {flag('keep', name)} if they are two",
                column,
            )


class Known:
    """The names of one axis, found even when a rule spells them a little differently."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self._spellings: dict[str, str | None] | None = None

    def find(self, cell: str) -> str | None:
        if (name := name_in(cell)) in self.names:
            return name
        if self._spellings is None:
            self._spellings = {}
            for each in self.names:
                self._spellings[spelling(each)] = None if spelling(each) in self._spellings else each
        return self._spellings.get(spelling(cell)) if cell else None

    def find_all(self, cell: str) -> list[str]:
        """The name in the cell, or the several that it lists; nothing unless all of them are known."""
        for parts in ([cell], *map(lambda between: parts_of(cell, between), (_FIRM, _COMMAS, _LOOSE))):  # noqa: C417
            found = [name for part in parts if (name := self.find(part)) is not None]
            if len(found) == len(parts):
                return found
        return []


def parts_of(cell: str, between: re.Pattern[str] = _LOOSE) -> list[str]:
    return [part for part in between.split(cell) if part]


def items_of(cell: str) -> list[str]:
    """The parts of a cell if it is a list. A step's own name often has "and" or a slash."""
    return [item for line in cell.split("\n") for item in parts_of(line, _COMMAS)]


def split_cells(
    places: Mapping[str, Place], axis: str, plural: bool, known: Collection[str], account: Account
) -> dict[str, list[str]]:
    """The names in each cell of a column. "Ann, Bo" is two people, but "Lee, Ann" is one."""
    names = {cell: [name_in(cell)] for cell in places}
    several = {
        cell: parts
        for cell in places
        if len(parts := parts_of(cell)) > 1 and not account.keeps(cell) and spelling(cell) not in known
    }
    if not several or account.options.cells == "names":
        return names
    alone = {spelling(cell) for cell in places if cell not in several}.union(known)
    firsts, lasts = ({spelling(parts[end]) for parts in several.values()} for end in (0, -1))
    lists = any(len(parts) > 2 or not alone.isdisjoint(map(spelling, parts)) for parts in several.values())
    lists |= not firsts.isdisjoint(lasts)
    surnames = sum(cell.count(",") == 1 and len(parts) == 2 for cell, parts in several.items())
    uses = Counter(spelling(part) for parts in several.values() for part in parts)
    firm = any(_FIRM.search(cell) for cell in several)
    for cell, parts in several.items():
        recognised = [spelling(part) in alone for part in parts]
        parted = axis == USER and re.search("[;；、]", cell)  # no person's name has a semicolon
        certain = parted or account.options.cells == "lists" or (plural and (lists or firm or axis != USER))
        # "Ida Berg and Jon Roth" is two people if one of them is in another cell too.
        whole = "," not in cell and all(" " in part for part in parts)
        recurs = plural and axis == USER and whole and any(uses[spelling(part)] > 1 for part in parts)
        if recurs or (all(recognised) and (axis == USER or plural or _COMMAS.search(cell) or "\n" in cell)):
            chosen = parts
        elif certain:
            chosen = parts_of(cell, _FIRM if firm else _LOOSE if axis == USER else _COMMAS)
            if account.options.cells == "lists":
                chosen = parts if len(chosen) == 1 else chosen
            elif axis == USER and not _FIRM.search(cell) and not any(recognised) and ("," in cell) == firm:
                # "Roth & Sons" among lists with commas, or "Roth, Lea" among lists with semicolons
                if not (firm and any("," in each and _FIRM.search(each) for each in several)):
                    raise _several(cell, places[cell], axis)
            elif len(chosen) == 1 and axis == USER and "," not in cell and any(recognised):
                chosen = parts
            elif len(chosen) == 1 and (axis == USER or any(recognised)):
                raise _several(cell, places[cell], axis)
        elif axis == USER:
            if cell.count(",") != 1 or len(parts) > 2 or plural or 2 * surnames <= len(places) or alone & firsts:
                raise _several(cell, places[cell], axis)
            if lists and len(places) < 10:  # among many people, someone's surname is another's first name
                raise _several(cell, places[cell], axis)
            account.note("a name with a comma is one user")
            continue
        elif ";" in cell or (_COMMAS.search(cell) and lists) or all(recognised):
            raise _several(cell, places[cell], axis)
        else:
            continue
        names[cell] = list(map(name_in, chosen))
        if len(chosen) > 1:
            account.note(f"some cells list several {axis}s")
    return names


def _several(cell: str, place: Place, axis: str) -> Exception:
    return place[0].error(
        f"{quote(cell)} could be one {axis} or several: give --cells lists if such cells list several,"
        f" or --cells names (or {flag('keep', cell)}) if each is one name",
        place[1],
    )
