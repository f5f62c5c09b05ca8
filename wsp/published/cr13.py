"""`cr13`: inclusion-exclusion over subsets of steps (Crampton, Gutin, Yeo 2013).

A plan splits the steps into one possibly empty set a user, each set authorised and free of separations.
Users are added one at a time. The sets that the users so far can cover, times the sets that the next can
take, is a product of zeta transforms; a Möbius transform gives the number of ways to cover each set.
Reducing that to covered or not after each user keeps every count at most 4^k, so it is exact in 64 bits.
Time and space are O*(2^k) for k steps.
"""

import numpy as np

from wsp.kernels.bindings import contract
from wsp.kernels.bitsets import lowest, popcount
from wsp.kernels.driver import UNSAT, WARM_UP, sat
from wsp.kernels.jit import kernel
from wsp.model.encoding import Array, unpack
from wsp.model.problem import Problem, encoding_of
from wsp.model.result import Result, Status
from wsp.model.run import Run

_MOST_STEPS = 31  # 4^31 fits a signed word, and the tables then take 32 GB
_BYTES_PER_SUBSET = 16
_CHUNK = 1 << 15  # subsets between checks of the limits; a chunk of counts fits the cache


def solve(problem: Problem, run: Run) -> Result:
    encoding, merged = contract(encoding_of(problem))
    step_count = len(encoding.authorised)
    run.stats["nodes"] = 0
    if step_count > _MOST_STEPS:
        return Result(Status.MEMOUT, message=f"needs tables of 2^{step_count} subsets")
    subsets = 1 << step_count
    run.check_limits(allocating=_BYTES_PER_SUBSET * subsets)
    separated = np.zeros(step_count, np.int64)
    for first, second in encoding.separations.tolist():
        separated[first] |= 1 << second
        separated[second] |= 1 << first
    may_do = np.zeros(encoding.user_count, np.int64)
    for step, users in enumerate(encoding.authorised):
        may_do[unpack(users, encoding.user_count)] |= 1 << step
    run.start_search()

    independent = np.empty(subsets, np.uint32)  # how many subsets of each set are free of separations
    for start in range(0, subsets, _CHUNK):
        run.check_limits()
        _count_independent(independent, separated, start, min(subsets, start + _CHUNK))
    users_needed = np.zeros(subsets, np.int32)  # how many of the first users cover each set; 0 if none do
    counts = np.empty(subsets, np.int64)
    for user in range(encoding.user_count):
        if users_needed[-1]:
            break
        _add_user(user, int(may_do[user]), independent, users_needed, counts, run)
        run.stats["nodes"] += subsets
    if step_count and not users_needed[-1]:
        return UNSAT
    return sat(problem, _recover_plan(may_do, independent, users_needed, run)[merged])


def warm_up() -> None:
    solve(WARM_UP, Run())


def _add_user(user: int, allowed: int, independent: Array, users_needed: Array, counts: Array, run: Run) -> None:
    starts = range(0, len(counts), _CHUNK)
    for start in starts:
        run.check_limits()
        chunk = counts[start : start + _CHUNK]
        chunk[:] = users_needed[start : start + _CHUNK] > 0
        chunk[0] |= start == 0  # the empty set is always covered
        _transform_within(chunk, 1)
    _transform_across(counts, np.add, run)
    for start in starts:
        run.check_limits()
        _multiply(counts[start : start + _CHUNK], independent, start, allowed)
        _transform_within(counts[start : start + _CHUNK], -1)
    _transform_across(counts, np.subtract, run)
    for start in starts:
        run.check_limits()
        _mark_covered(users_needed[start : start + _CHUNK], counts[start : start + _CHUNK], user + 1)


def _transform_across(counts: Array, combine: np.ufunc, run: Run) -> None:
    """The rounds of a zeta or Möbius transform that pair whole chunks."""
    stride = _CHUNK
    while stride < len(counts):
        for start in range(0, len(counts), _CHUNK):
            if start & stride:
                run.check_limits()
                upper = counts[start : start + _CHUNK]
                combine(upper, counts[start - stride : start - stride + _CHUNK], out=upper)
        stride *= 2


def _recover_plan(may_do: Array, independent: Array, users_needed: Array, run: Run) -> Array:
    """The last user that a set needs takes some share of it, and earlier users cover the rest."""
    left = len(users_needed) - 1
    plan = np.zeros(left.bit_length(), np.int64)
    while left:
        user = int(users_needed[left]) - 1
        share = allowed = left & int(may_do[user])
        found = False
        while not found:
            run.check_limits()
            found, share = _find_share(independent, users_needed, left, allowed, share)
        plan[[step for step in range(len(plan)) if share >> step & 1]] = user
        left &= ~share
    return plan


@kernel
def _count_independent(independent: Array, separated: Array, start: int, stop: int) -> None:
    independent[0] = 1
    for subset in range(max(1, start), stop):
        step = lowest(subset)
        rest = subset & (subset - 1)
        with_step = 0 if separated[step] >> step & 1 else np.int64(independent[rest & ~separated[step]])
        independent[subset] = np.int64(independent[rest]) + with_step


@kernel
def _transform_within(counts: Array, sign: int) -> None:
    stride = 1
    while stride < len(counts):
        for start in range(0, len(counts), 2 * stride):
            for index in range(start, start + stride):
                # Unsigned indices spare Numba its test for negative ones.
                lower = counts[np.uint64(index)]
                counts[np.uint64(index + stride)] += lower if sign > 0 else -lower
        stride *= 2


@kernel
def _multiply(counts: Array, independent: Array, start: int, allowed: int) -> None:
    for index in range(len(counts)):
        counts[index] *= np.int64(independent[(start + index) & allowed])


@kernel
def _mark_covered(users_needed: Array, counts: Array, users: int) -> None:
    for index in range(len(counts)):
        if counts[index] != 0 and users_needed[index] == 0:
            users_needed[index] = users


@kernel
def _find_share(independent: Array, users_needed: Array, left: int, allowed: int, share: int) -> tuple[bool, int]:
    for _ in range(_CHUNK):
        rest = left & ~share
        if independent[share] == 1 << popcount(share) and (rest == 0 or 0 < users_needed[rest] < users_needed[left]):
            return True, share
        share = (share - 1) & allowed
    return False, share
