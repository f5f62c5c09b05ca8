"""Problems from and to NetworkX graphs, pandas tables and NumPy matrices."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from wsp.formats.sheets.marks import MARKS, TICKS, mark
from wsp.formats.sheets.words import STEP, USER, heading
from wsp.model.encoding import pack
from wsp.model.errors import InputError, quote
from wsp.model.limits import MAX_USERS
from wsp.model.names import distinct_names, numbered_names
from wsp.model.problem import Problem, checked_rules, from_bitsets, other_rules, require_problem, separated_steps
from wsp.model.rules import Constraint, Separation
from wsp.model.run import check_whole


def from_networkx(
    graph: Any, users: int | Iterable[Any] | None = None, constraints: Iterable[Constraint] = ()
) -> Problem:
    """Nodes are steps and edges are separations.

    `users` is a list of names, or a count for u1, u2, ... A node's "users" attribute lists who may do it;
    without one, everyone may. The graph attributes that `to_networkx` writes are read back.
    """
    if isinstance(users, Integral):
        check_whole("users", users, 0, MAX_USERS)
        users = numbered_names("u", int(users))
    given: Any = graph.graph.get("users") if users is None else users
    everyone = None if given is None else distinct_names(given, "users")
    authorisations = {}
    for step, allowed in graph.nodes(data="users", default=everyone):
        if allowed is None:
            raise InputError(f"node {quote(step)} has no 'users' attribute, so give users=")
        authorisations[step] = allowed
    separations = [Separation(first, second) for first, second in graph.edges()]
    rules = [*separations, *graph.graph.get("constraints", ()), *checked_rules(constraints)]
    return Problem(authorisations, rules, users=everyone)


def to_networkx(problem: Problem) -> Any:
    """The graph of separations. Node attribute "users" and graph attribute "constraints" hold the rest."""
    import networkx as nx

    require_problem(problem)
    graph = nx.Graph(users=problem.users, constraints=other_rules(problem))
    graph.add_nodes_from((step, {"users": users}) for step, users in problem.authorisations.items())
    graph.add_edges_from(zip(*separated_steps(problem), strict=True))
    return graph


def from_numpy(
    matrix: Any,
    constraints: Iterable[Constraint] = (),
    *,
    users: Iterable[Any] | None = None,
    steps: Iterable[Any] | None = None,
) -> Problem:
    """A Boolean matrix with a row for each user and a column for each step, named u1... and s1... by default."""
    try:
        cells = np.asarray(matrix)
    except ValueError:
        raise InputError("the matrix has ragged rows") from None
    if cells.ndim != 2 or not (cells.dtype == bool or np.isin(cells, (0, 1)).all()):
        raise InputError("expected a two-dimensional matrix of True and False, or of 1 and 0")
    user_names, step_names = _axis("user", users, cells.shape[0]), _axis("step", steps, cells.shape[1])
    return from_bitsets(step_names, user_names, pack(cells.astype(bool, copy=False).T), constraints)


def from_pandas(table: Any, constraints: Iterable[Constraint] = ()) -> Problem:
    """A DataFrame with columns `user` and `step`, or a grid with a row for each user and a column for each step.

    A grid's users are its `user` column, or else its index. Its cells are marked as in a CSV grid.
    """
    user_column, step_column = _column_for(USER, table), _column_for(STEP, table)
    if user_column is not None and step_column is not None:
        if len(table.columns) > 2:
            raise InputError("a table of user,step rows has just those two columns: another could mean 'not allowed'")
        authorisations: dict[Any, list[Any]] = {step: [] for step in table[step_column].dropna().tolist()}
        pairs = table.dropna()
        for user, step in zip(pairs[user_column].tolist(), pairs[step_column].tolist(), strict=True):
            authorisations[step].append(user)
        return Problem(authorisations, constraints, users=table[user_column].dropna().tolist())
    if user_column is not None:
        table = table.set_index(user_column)
    cells = np.empty(table.shape, bool)
    used: set[str] = set()
    for index, (step, column) in enumerate(table.items()):
        marks = {value: mark(str(value).strip()) for value in column.dropna().unique().tolist()}
        used.update(marks.values())
        if "x" in used and used & TICKS:
            raise InputError("the table has both ticks and x, so an x could mean yes or no: use True and False")
        for value, each in marks.items():
            if each not in MARKS:
                raise InputError(f"{quote(value)} in column {quote(step)} is neither yes nor no")
        cells[:, index] = column.isin([value for value, each in marks.items() if MARKS[each]])
    return from_numpy(cells, constraints, users=table.index.tolist(), steps=table.columns.tolist())


def _column_for(axis: str, table: Any) -> Any:
    """A column of Booleans is a step, whatever its heading."""
    for column, kind in table.dtypes.items():
        found = heading(str(column))
        if found.axis == axis and found.doubt != 1 and not found.numbered and kind.kind != "b":
            return column
    return None


def _axis(what: str, names: Iterable[Any] | None, count: int) -> tuple[Any, ...]:
    if names is None:
        return tuple(numbered_names(what[0], count))
    distinct = distinct_names(names.tolist() if isinstance(names, np.ndarray) else names, f"{what}s")
    if len(distinct) != count:
        side = "rows" if what == "user" else "columns"
        raise InputError(f"the matrix has {count} {side}, one a {what}, but {len(distinct)} distinct {what}s are named")
    return distinct
