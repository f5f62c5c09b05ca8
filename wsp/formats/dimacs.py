"""DIMACS graphs: vertices are steps, edges are separations, and every user may do every step."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wsp.formats.files import blaming
from wsp.formats.numbered import numbers
from wsp.formats.reading import Reading
from wsp.formats.text import content_lines, whole_number
from wsp.model.encoding import pack, unpack
from wsp.model.errors import InputError, abridged, quote
from wsp.model.limits import MAX_USERS, check_size
from wsp.model.names import counted, numbered_names
from wsp.model.problem import Problem, encoding_of, from_bitsets, other_rules
from wsp.model.rules import Separation
from wsp.model.run import check_whole

NEEDS_USERS = "a graph does not say how many users there are: give --users N (users=N in Python)"
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


def recognise(text: str) -> bool:
    _, words = next(_lines(text), (0, [""]))
    return len(words) > 2 and (words[0] == "p" or (words[0] == "e" and words[1].isdigit())) and "," not in words[1]


def parse(text: str, users: int | None) -> Reading:
    lines = _lines(text)
    line, words = next(lines)
    with blaming(line=line):
        if len(words) != 4 or words[0] != "p" or words[1] not in ("edge", "edges", "col"):
            raise InputError("expected 'p edge VERTICES EDGES' before the edges")
        vertices, promised = (whole_number(words[2], "the vertex count"), whole_number(words[3], "the edge count"))
        check_size(vertices, 0)
        users = checked_users(users, vertices)
    edges: dict[tuple[int, int], None] = {}
    listed = vertex_weights = edge_weights = 0
    for line, words in lines:
        if words[0] in ("n", "v") and len(words) > 1 and all(map(is_number, words[1:])):
            vertex_weights += 1
            continue
        if len(words) == 4 and is_number(words[3]):
            edge_weights += 1
            words.pop()
        try:
            edges[_edge(words, vertices)] = None
        except InputError as error:
            raise InputError(error.cause, line=line) from None
        listed += 1
    # Whether a file lists each edge once or in both directions, it may count it once or twice.
    doubled = promised == 2 * listed and listed == len(edges) > 0
    if promised not in (listed, len(edges)) and not doubled:
        hint = "is it cut off?" if listed < promised else "correct the 'p' line"
        raise InputError(f"the header promises {promised} edges but the file has {listed}: {hint}", line=line)
    reading = colouring(numbered_names("s", vertices), edges, users, edge_weights)
    if doubled:
        reading.notes.append(f"the header's {promised:,} edges are taken to count each edge twice")
    if vertex_weights:
        reading.ignored.append(counted(vertex_weights, "vertex weight"))
    return reading


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def checked_users(users: int | None, vertices: int) -> int:
    if users is None:
        raise InputError(NEEDS_USERS)
    check_whole("users", users, 0, MAX_USERS)
    check_size(vertices, users)
    return users


def colouring(steps: Sequence[str], edges: Iterable[tuple[int, int]], users: int, edge_weights: int) -> Reading:
    """The problem of a graph whose edges join positions in `steps`."""
    everyone = pack(np.ones((1, users), bool)).repeat(len(steps), axis=0)
    rules = [Separation(steps[first], steps[second]) for first, second in edges]
    reading = Reading(from_bitsets(steps, numbered_names("u", users), everyone, rules))
    if loop := next((rule for rule in rules if rule.first == rule.second), None):
        reading.notes.append(f"an edge joins {loop.first} to itself, which leaves no plan")
    if edge_weights:
        reading.ignored.append(counted(edge_weights, "edge weight"))
    return reading


def render(problem: Problem) -> str:
    if other_rules(problem):
        rule = other_rules(problem)[0]
        raise InputError(f"DIMACS holds only separations, so it cannot hold the {rule.kind} rule: {abridged(rule)}")
    for step, users in zip(problem.steps, encoding_of(problem).authorised, strict=True):
        if not unpack(users, len(problem.users)).all():
            raise InputError(f"DIMACS holds no authorisations, and not every user may do {quote(step)}")
    label = numbers(problem.steps, "s")
    edges = [" ".join(["e", *(label[step][1:] for step in rule.steps)]) for rule in problem.constraints]
    lines = [f"c read this with --users {len(problem.users)}", f"p edge {len(problem.steps)} {len(edges)}", *edges]
    return "\n".join([*lines, ""])


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in content_lines(text):
        words = line.lower().split()
        if words[0] != "c" and not words[0].startswith(("c-", "c=", "c*")):
            yield number, words


def _edge(words: list[str], vertices: int) -> tuple[int, int]:
    if len(words) != 3 or words[0] != "e":
        raise InputError(f"expected an edge such as 'e 1 2', not {quote(' '.join(words))}")
    first, second = sorted(whole_number(word, "a vertex") for word in words[1:])
    if first < 1 or second > vertices:
        raise InputError(f"unknown vertex {first and second}: vertices run from 1 to {vertices}")
    return first - 1, second - 1
