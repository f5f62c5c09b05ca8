"""DIMACS CNF, for SAT solvers. Counting is written out here because PySAT's encoders are an optional extra."""

from collections.abc import Callable, Iterator, Sequence

from wsp.formats.models.boolean import BooleanModel, Row, check_terms
from wsp.model.problem import Problem


def render(problem: Problem) -> str:
    model = BooleanModel(problem)
    lines, terms = [], 0
    for row in model.rows():
        slack = len(row.literals) - row.bound
        terms += len(row.literals) * (1 if row.bound == 1 else 5 * min(row.bound, slack) + 1)
        check_terms(terms)
        lines += [" ".join([*map(str, dict.fromkeys(clause)), "0"]) for clause in _clauses(row, model.fresh)]
    return "\n".join([*model.legend("c"), f"p cnf {model.variables} {len(lines)}", *lines, ""])


def _clauses(row: Row, fresh: Callable[[], int]) -> Iterator[Sequence[int]]:
    """Counts whichever are fewer: the literals that must be true, or those that may be false."""
    escape = [row.unless] if row.unless else []
    slack = len(row.literals) - row.bound
    if row.bound == 1:
        yield [*row.literals, *escape]
    elif row.bound <= slack:
        yield from _count_true(row.literals, row.bound, escape, fresh)
    else:
        yield from _count_false(row.literals, slack, escape, fresh)


def _count_true(
    literals: Sequence[int], bound: int, escape: list[int], fresh: Callable[[], int]
) -> Iterator[list[int]]:
    """A sequential counter in which counts[j] can be true only if more than j literals so far are."""
    counts: list[int] = []
    for literal in literals:
        before, counts = counts, [fresh() for _ in range(min(len(counts) + 1, bound))]
        for j, count in enumerate(counts):
            already = before[j : j + 1]
            yield [-count, *already, literal]
            if j:
                yield [-count, *already, before[j - 1]]
    yield [counts[-1], *escape]


def _count_false(
    literals: Sequence[int], slack: int, escape: list[int], fresh: Callable[[], int]
) -> Iterator[list[int]]:
    """A sequential counter in which counts[j] must be true if more than j literals so far are false."""
    counts: list[int] = []
    for literal in literals:
        if len(counts) == slack:
            yield [literal, *(-count for count in counts[-1:]), *escape]
        before, counts = counts, [fresh() for _ in range(min(len(counts) + 1, slack))]
        for j, count in enumerate(counts):
            yield [literal, -before[j - 1], count] if j else [literal, count]
            if j < len(before):
                yield [-before[j], count]
