"""The message for an unknown rule. It mends a slip of the keyboard, and never offers a rule of another meaning."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

from wsp.model.errors import quote

_SHORTEST_MENDED = 4  # one letter turns "sod" into "bod", and "min" into "mix"
# Each is a word in its own right, so it is never a slip for another.
_MEANINGFUL = frozenset({"most", "least", "last", "less", "maximise", "maximize", "mini", "unbinding", "independent"})


def unknown_rule(name: str, known: Iterable[str]) -> str:
    spellings = list(known)
    near = [spelling for spelling in spellings if _is_slip(_words(name[:200]), _words(spelling))]
    hint = f"did you mean {quote(near[0])}?" if len(near) == 1 else f"the known ones are {', '.join(spellings)}"
    return f"unknown rule {quote(name)}; {hint}"


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def _is_slip(typed: list[str], meant: list[str]) -> bool:
    """The same letters however they are spaced, or the same words give or take a letter in each."""
    if "".join(typed) == "".join(meant):
        return True
    return len(typed) == len(meant) and all(map(_is_same_word, typed, meant))


def _is_same_word(typed: str, meant: str) -> bool:
    if typed == meant or typed in (f"{meant}s", f"{meant[:-1]}ies"):
        return True
    if len(meant) < _SHORTEST_MENDED or typed in _MEANINGFUL or typed[0] != meant[0]:
        return False
    shared = sum(block.size for block in SequenceMatcher(None, typed, meant).get_matching_blocks())
    return max(len(typed), len(meant)) - shared <= 1
