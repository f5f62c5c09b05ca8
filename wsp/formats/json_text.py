"""JSON text, parsed strictly and with line numbers for what is wrong in it."""

import json
import re
from collections.abc import Sequence
from typing import Any

from wsp.model.errors import InputError, quote
from wsp.model.limits import MAX_NESTING

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|[\[\]{}]')
_NEXT_TOKEN = re.compile(r"[\s,:]*")


class Members(dict[str, Any]):
    """An object that remembers a repeated key, which `json` would silently overwrite."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__()
        self.repeated: str | None = None
        for key, value in pairs:
            if key in self:
                self.repeated = key
            self[key] = value


def load(text: str) -> Any:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        start = text[token.start()]
        depth += (start in "[{") - (start in "]}")
        if depth > MAX_NESTING:
            raise InputError(f"nesting is over the limit of {MAX_NESTING}", line=_line(text, token.start()))
    try:
        return json.loads(text, object_pairs_hook=Members)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg} (column {error.colno})", line=error.lineno) from None
    except ValueError:
        digits = re.search(r"\d{100}", text)
        raise InputError("a number has too many digits", line=_line(text, digits.start() if digits else 0)) from None


def check_unique(members: Members) -> None:
    if members.repeated is not None:
        raise InputError(f"{quote(members.repeated)} is given twice")


def line_of(text: str, path: Sequence[str | int]) -> int:
    """The line of the value that these keys and indices lead to, or of the nearest one that exists."""
    decoder = json.JSONDecoder()

    def skip(position: int) -> int:
        gap = _NEXT_TOKEN.match(text, position)
        return gap.end() if gap else position

    found = skip(0)
    for wanted in path:
        opening, position, index = text[found], skip(found + 1), 0
        if opening not in "[{":
            break
        while text[position] not in "]}":
            key: Any = index
            if opening == "{":
                key, end = decoder.raw_decode(text, position)
                position = skip(end)
            if key == wanted:
                found = position
            position, index = skip(decoder.raw_decode(text, position)[1]), index + 1
    return _line(text, found)


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
