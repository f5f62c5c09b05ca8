"""Plain edge lists: two vertices a line, and perhaps a weight. They mean what a DIMACS graph means."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from wsp.formats.dimacs import NEEDS_USERS, checked_users, colouring, is_number
from wsp.formats.reading import NotAProblem, Reading
from wsp.formats.text import content_lines
from wsp.model.errors import InputError, quote
from wsp.model.limits import check_size

SUFFIXES = (".edgelist", ".edges")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_HEADINGS = {("source", "target"), ("from", "to"), ("src", "dst"), ("node1", "node2"), ("node_1", "node_2")}
_SAMPLE = 50


class _Row(NamedTuple):
    line: int
    words: list[str]


def recognise(text: str, suffix: str, has_users: bool) -> bool:
    """A table could pass for an edge list, so the less a file looks like one, the more the caller must say."""
    if suffix.lower() in SUFFIXES:
        return True
    lines = [line for _, line in islice(content_lines(text), _SAMPLE)]
    rows = [row.words for row in islice(_rows(text), _SAMPLE)]
    if not any(len(words) > 1 for words in rows) or text.lstrip(" \n").startswith("\t"):
        return False
    delimited = any(re.search(r"[,;|\t]", line.partition("{")[0]) for line in lines)
    if all(_is_whole(word) for words in rows for word in words[:2]):
        return has_users or not delimited
    headed = len(rows) < len(lines)
    return has_users and (headed or not delimited) and all(map(_is_edge, rows))


def parse(text: str, users: int | None, suffix: str = "") -> Reading:
    rows = list(_rows(text))
    if users is None:
        refusal = InputError if suffix.lower() in SUFFIXES else NotAProblem
        raise refusal(f"this looks like a list of edges, and {NEEDS_USERS}", line=rows[0].line if rows else 1)
    if len(rows) > 2 and len(rows) == len(rows[0].words) and all(set(row.words) <= {"0", "1"} for row in rows):
        raise InputError("this is an adjacency matrix: list its edges, or use wsp.from_networkx", line=rows[0].line)
    declared = _declared_vertices(rows)
    if declared is not None:
        del rows[0]
    for row in rows:
        if not _is_edge(row.words) or min(len(row.words), 3) != min(len(rows[0].words), 3):
            cause = f"expected two vertices, with a weight on every line or on none, not {quote(' '.join(row.words))}"
            raise InputError(cause, line=row.line)
    steps, position = _vertices(rows, declared)
    pairs = ((position[row.words[0]], position[row.words[1]]) for row in rows)
    edges = dict.fromkeys((min(pair), max(pair)) for pair in pairs)
    weights = sum(row.words[2:] not in ([], ["{}"]) for row in rows)
    reading = colouring(steps, edges, checked_users(users, len(steps)), weights)
    if declared is not None:
        reading.notes.append("the first line counts the vertices and edges")
    return reading


def _rows(text: str) -> Iterator[_Row]:
    for index, (number, line) in enumerate(content_lines(text)):
        line, brace, attributes = line.partition("{")  # NetworkX ends each line with a dictionary
        words = _SEPARATOR.split(line.strip()) + ([brace + attributes] if brace else [])
        if index or tuple(word.lower() for word in words[:2]) not in _HEADINGS:
            yield _Row(number, words)


def _is_whole(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 18


def _is_edge(words: list[str]) -> bool:
    return len(words) in (2, 3) and all(words) and all(is_number(word) or word[0] == "{" for word in words[2:])


def _declared_vertices(rows: list[_Row]) -> int | None:
    """The N of a first line "N", "N EDGES" or "N N EDGES" that fits the rest of the file."""
    if len(rows) < 2 or not all(map(_is_whole, rows[0].words)):
        return None
    ends = {word for row in rows[1:] for word in row.words[:2]}
    if not all(map(_is_whole, ends)):
        return None
    seen, edges = set(map(int, ends)), len(rows) - 1
    vertices, *rest = map(int, rows[0].words)
    if max(seen) + (0 in seen) > vertices:
        return None
    if rest in ([], [vertices, edges]):
        return vertices
    if len(rest) != 1:
        return None
    if rest == [edges] and (edges > vertices or len(rows[1].words) > 2):
        return vertices
    if rest == [edges] or rest[0] > max(edges, vertices):
        raise InputError(
            f"{quote(' '.join(rows[0].words))} could be an edge, or the numbers of vertices and edges: "
            "if it is an edge, move it to the end of the file; if not, remove it, and check that no edge is missing",
            line=rows[0].line,
        )
    return None


def _vertices(rows: list[_Row], declared: int | None) -> tuple[list[str], dict[str, int]]:
    """The steps, and the position among them of each vertex. Vertex 7 is s7, as in a DIMACS graph."""
    words = list(dict.fromkeys(word for row in rows for word in row.words[:2]))
    if not all(map(_is_whole, words)):
        return words, {word: position for position, word in enumerate(words)}
    numbers = sorted(set(map(int, words)))
    if declared is not None:
        check_size(declared, 0)
        first = min(numbers[0], 1)
        numbers = list(range(first, first + declared))
    positions = {number: position for position, number in enumerate(numbers)}
    return [f"s{number}" for number in numbers], {word: positions[int(word)] for word in words}
