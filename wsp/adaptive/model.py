"""The problem after its bindings are contracted: what presolve starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, compress

import numpy as np

from wsp.adaptive.rulebook import AT_MOST, NOGOODS, Rule, capacities, count_users
from wsp.kernels.bindings import contract
from wsp.kernels.evidence import CLOSE, COUNT, IN, ITEM, RULE, SAME, record
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array, Encoding, count_members, pack

_NUMBERS, _ONES = np.arange(1024), np.ones(1024, np.int64)


@dataclass
class Model:
    user_count: int
    authorised: Array
    separations: Array
    rules: list[Rule]
    step_of: Array  # for each of the problem's steps, the one that it became
    names: Array  # for each step, one of the problem's steps that it stands for
    sizes: Array  # how many it stands for
    capacity: Array | None  # by user
    capacity_sources: list[int]

    def fits(self) -> Array:
        """For each number of steps up to one past every limit: the users who may do that many."""
        assert self.capacity is not None
        return fitting_users(self.capacity, len(self.step_of))


def fitting_users(capacity: Array, total_size: int) -> Array:
    limited = np.minimum(capacity, total_size)
    top = int(limited[limited < total_size].max(initial=0)) + 1
    return np.concatenate([pack(limited[None] >= size) for size in range(min(top, total_size) + 1)])


def new_model(encoding: Encoding, rules: Sequence[Rule], transcript: Transcript | None) -> Model | None:
    """None if some rule can never hold."""
    step_count = len(encoding.authorised)
    if not rules and not encoding.loads and not len(encoding.bindings) and step_count < len(_NUMBERS):
        # Most easy problems come this way, and take only microseconds.
        names, sizes = _NUMBERS[:step_count], _ONES[:step_count]
        return Model(encoding.user_count, encoding.authorised, encoding.separations, [], names, names, sizes, None, [])
    names = step_of = np.arange(step_count)
    capacity, sources = capacities(encoding), [load.rule for load in encoding.loads]
    if len(encoding.bindings):
        encoding, step_of = contract(encoding)
        names, new_number = np.unique(step_of, return_index=True)[1], step_of.tolist()
        rules = [rule.over(new_number) for rule in rules]
    rules = [rule for rule in rules if not rule.always_holds]
    for rule in rules:
        if rule.never_holds:
            if transcript and rule.sort == AT_MOST:
                transcript.add(record(ITEM, 0, names[rule.steps[0]]), record(COUNT, rule.source))
            elif transcript:
                transcript.add(record(RULE, rule.source))
            return None
    rules = _without_idle_limits(rules, encoding.authorised)
    sizes, separations = np.bincount(step_of), encoding.separations
    if implied := _separating(rules, encoding.authorised):
        pairs = np.array([rule.steps for rule in implied])
        separations = np.concatenate([separations, pairs])
        if transcript:
            records = np.full((len(implied), 3), CLOSE)
            records[:, 0] = record(SAME, *names[pairs].T)
            records[:, 1] = record(RULE, np.array([rule.source for rule in implied]))
            transcript.add(records.ravel())
    model = Model(
        encoding.user_count, encoding.authorised, separations, rules, step_of, names, sizes, capacity, sources
    )
    if capacity is not None and len(sizes):
        fits = model.fits()
        model.authorised = model.authorised & fits[np.minimum(sizes, len(fits) - 1)]
    return model


def _without_idle_limits(rules: list[Rule], authorised: Array) -> list[Rule]:
    """An at-most rule cannot be broken if its steps have no more users than it allows."""
    limits = [rule.limit if rule.sort == AT_MOST else -1 for rule in rules]
    if not limits or max(limits) < count_members(authorised).min():
        return rules
    scopes = [rule.steps for rule in rules]
    steps, start = np.fromiter(chain.from_iterable(scopes), np.int64), np.array([0, *accumulate(map(len, scopes))])
    return list(compress(rules, count_users(authorised, steps, start) > limits))


def _separating(rules: list[Rule], authorised: Array) -> list[Rule]:
    """The rules over two steps that ban every user from doing both."""
    rules = [rule for rule in rules if rule.sort == NOGOODS and len(rule.steps) == 2 and rule.facts[0, 1] == IN]
    if not rules:
        return []
    sets, steps = np.concatenate([rule.sets for rule in rules]), np.array([rule.steps for rule in rules])
    starts = [0, *accumulate(len(rule.sets) // 2 for rule in rules[:-1])]
    banned = np.bitwise_or.reduceat(sets[::2] & sets[1::2], starts)
    return list(compress(rules, ~(authorised[steps[:, 0]] & authorised[steps[:, 1]] & ~banned).any(axis=1)))
