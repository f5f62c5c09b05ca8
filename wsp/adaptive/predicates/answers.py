"""What functions have answered, for rules that all have the same number of steps.

Each function has a run of rows, with one for each choice of users for all steps but the last. A row is a bitset of the
last step's users. The rules that have one function share its rows.
"""

from typing import NamedTuple

import numpy as np

from wsp.kernels.bitsets import common, contains, size, unite
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, count_members
from wsp.model.run import Run


class Answers(NamedTuple):
    words: int
    last: int  # the place of a rule's last step
    authorised: Array
    steps: Array  # by rule and place
    calls: Array  # by rule: how many choices of users it has
    function: Array  # by rule
    users: Array  # a bitset for each place of each function: those whom some rule may put there
    first_row: Array  # by function
    chosen: Array  # by row and place: a user
    asked: Array  # these two are by row
    refused: Array
    listed: Array  # the rows of the rule in hand
    ranks: Array  # scratch space


def _layout(authorised: Array, steps: Array, function: Array) -> tuple[Array, Array]:
    """Each function's users by place, and its number of rows. That is a float, since it can be vast."""
    users = np.zeros((function.max() + 1, steps.shape[1], authorised.shape[1]), np.int64)
    np.bitwise_or.at(users, function, authorised[steps])
    counts = count_members(users.reshape(-1, users.shape[2])).reshape(users.shape[:2])
    return users, counts[:, :-1].prod(axis=1, dtype=float)


def new_answers(authorised: Array, steps: Array, function: Array, run: Run) -> Answers:
    """Rules whose lists have little in common get rows of their own, as if their functions differed."""
    words, choices = authorised.shape[1], count_members(authorised)[steps]
    users, rows = _layout(authorised, steps, function)
    if (is_sparse := rows > 2 * np.bincount(function, choices[:, :-1].prod(axis=1))).any():
        function = np.unique(np.where(is_sparse[function], ~np.arange(len(steps)), function), return_inverse=True)[1]
        users, rows = _layout(authorised, steps, function)
    rows = rows.astype(np.int64)
    run.check_limits(allocating=int(rows.sum()) * (32 * words + 4 * steps.shape[1]))
    answers = Answers(
        *(words, steps.shape[1] - 1, authorised, steps),
        calls=choices.prod(axis=1),
        function=function,
        users=users.reshape(-1, words),
        first_row=rows.cumsum() - rows,
        chosen=np.empty((rows.sum(), steps.shape[1] - 1), np.int32),
        asked=np.zeros((rows.sum(), words), np.int64),
        refused=np.zeros((rows.sum(), words), np.int64),
        listed=np.empty(rows.max(), np.int64),
        ranks=np.empty(64 * words, np.int64),
    )  # type: ignore[misc]
    _fill_chosen(answers, rows)
    return answers


@kernel
def _fill_chosen(state: Answers, rows: Array) -> None:
    """The last place changes fastest."""
    answers = bare(state)
    for function in range(len(rows)):
        run = rows[function]
        for place in range(answers.last):
            users, row = answers.users[function * (answers.last + 1) + place], answers.first_row[function]
            run //= size(users, answers.words)
            while row < answers.first_row[function] + rows[function]:
                for user in members(users, answers.words):
                    for each in range(row, row + run):
                        answers.chosen[each, place] = user
                    row += run


@helper
def list_rows(answers: Answers, rule: int) -> int:
    """How many the rule has. They are left in `answers.listed`, counted from the first of its function."""
    listed, count = answers.listed, 1
    listed[0] = 0
    for place in range(answers.last):
        own, kept, all_users = answers.authorised[answers.steps[rule, place]], 0, 0
        for user in members(answers.users[answers.function[rule] * (answers.last + 1) + place], answers.words):
            answers.ranks[kept] = all_users
            kept, all_users = kept + contains(own, user), all_users + 1
        for index in range(count - 1, -1, -1):
            first = listed[index] * all_users
            for rank in range(kept):
                listed[index * kept + rank] = first + answers.ranks[rank]
        count *= kept
    return count


@kernel
def want(state: Answers, wanted: Array, rules: Array, spare_calls: int, is_taken: Array) -> int:
    """Add the questions of each rule that is affordable or mostly known, and mark those rules. Returns how many."""
    answers, added = bare(state), 0
    for rule in rules:
        count, first, missing = list_rows(answers, rule), answers.first_row[answers.function[rule]], answers.calls[rule]
        users = answers.authorised[answers.steps[rule, answers.last]]
        for index in range(count):
            missing -= common(wanted[first + answers.listed[index]], users, answers.words)
        if added + missing <= spare_calls or 2 * missing <= answers.calls[rule]:
            is_taken[rule], added = True, added + missing
            for index in range(count):
                unite(wanted[first + answers.listed[index]], users, answers.words)
    return added
