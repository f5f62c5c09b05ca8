"""What people call the kinds of rule."""

import re
from functools import lru_cache

from wsp.formats.sheets.words import phrases, word

OR_EQUAL = "outranks-or-equal"
_NAMES = {
    "separation": "separation, separation of duty, separation of duties, segregation, segregation of duty,"
    "segregation of duties, sod, so d, s o d, four eyes, four eye, 4 eyes, 4 eye, two person, two man, dual control,"
    "maker checker, separate, separated, segregate, segregated, different, different user, different users,"
    "different person, different people, different persons, must differ, not same, not the same, not same person,"
    "not the same person, conflict, conflicts, conflicts with, conflict of interest, sod conflict, incompatible,"
    "mutually exclusive, mutual exclusion, !=, ≠, funktionstrennung, vier augen, vier augen prinzip,"
    "separation des taches, 职责分离, 互斥",
    "binding": "binding, binding of duty, binding of duties, bod, bo d, bind, bound, same, same user, same person,"
    "the same person, the same user, retain familiar, 职责绑定, 绑定",
    "at-most": "at most, at most k, atmost, no more than, max users, maximum users, max people",
    "at-least": "at least, at least k, atleast, no fewer than, min users, minimum users, min people",
    "one-team": "one team, oneteam, same team, single team, same department",
    "super-user-at-least": "super user at least, superuser at least, sual",
    "assignment-dependent": "assignment dependent, conditional, if then",
    "capacity": "capacity, user capacity, workload, max workload, maximum workload, max steps, max tasks, max load",
    "different-teams": "different teams, different team, different departments, different department",
    "outranks": "outranks, outrank, seniority, senior to, more senior, more senior than",
    OR_EQUAL: "outranks or equal, outranks or equals, at least as senior, at least as senior as",
}
KINDS = tuple(_NAMES)
# The rows that carry on the rule above them, with the users that it needs.
FOLLOWERS = {"team": "team", "users": "users", "super users": "users", "if": "if", "then": "then", "rank": "rank"}
_KIND_OF = {name: kind for kind, names in _NAMES.items() for name in phrases(names)}


@lru_cache(1 << 12)
def keyword(cell: str) -> tuple[str, str] | None:
    """The kind of rule that the cell names, and the limit in it, as in "at most 2 people"."""
    text = re.sub(r"^must be (done by )?| (rule|principle|constraint|check)$", "", word(cell))
    if text in _KIND_OF:
        return _KIND_OF[text], ""
    limited = re.fullmatch(r"(.+?) (\d+)( (different |distinct )?(users?|people|persons?))?", text)
    if limited and _KIND_OF.get(limited[1]) in ("at-most", "at-least", "capacity", "super-user-at-least"):
        return _KIND_OF[limited[1]], limited[2]
    return None
