"""The problem after its bindings are contracted: what presolve starts from."""

from dataclasses import dataclass

import numpy as np

from wsp.adaptive.rulebook import AT_MOST, Table, capacities
from wsp.adaptive.screening import NEVER_HOLDS, SEPARATES, screen
from wsp.kernels.bindings import merge_steps
from wsp.kernels.evidence import CLOSE, COUNT, ITEM, RULE, SAME, record
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array, Encoding, pack

_NUMBERS, _ONES = np.arange(1024), np.ones(1024, np.int64)


@dataclass
class Model:
    user_count: int
    authorised: Array
    separations: Array
    table: Table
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


def new_model(encoding: Encoding, table: Table, transcript: Transcript | None) -> Model | None:
    """None if some rule can never hold."""
    authorised, separations, step_count = encoding.authorised, encoding.separations, len(encoding.authorised)
    if len(encoding.bindings):
        authorised, step_of = merge_steps(encoding)
        names, sizes = np.unique(step_of, return_index=True)[1], np.bincount(step_of)
        separations, table = step_of[separations], table.renumbered(step_of).without_repeats()
    elif step_count < len(_NUMBERS):  # most easy problems come this way, and take only microseconds
        names = step_of = _NUMBERS[:step_count]
        sizes = _ONES[:step_count]
    else:
        names = step_of = np.arange(step_count)
        sizes = np.ones(step_count, np.int64)
    model = Model(encoding.user_count, authorised, separations, table, step_of, names, sizes, None, [])
    if table.count and not _screen_rules(model, transcript):
        return None
    if encoding.loads:
        model.capacity, model.capacity_sources = capacities(encoding), [load.rule for load in encoding.loads]
        fits = model.fits()
        model.authorised = authorised & fits[np.minimum(sizes, len(fits) - 1)]
    return model


def _screen_rules(model: Model, transcript: Transcript | None) -> bool:
    """Drop the rules that always hold, and add the separations that others imply. False if one never holds."""
    table, names = model.table, model.names
    findings, highest = screen(table, model.authorised)
    if highest == NEVER_HOLDS:
        rule = int(findings.argmax())
        if transcript and table.sort[rule] == AT_MOST:
            transcript.add(record(ITEM, 0, names[table.steps_of(rule)[0]]), record(COUNT, table.source[rule]))
        elif transcript:
            transcript.add(record(RULE, table.source[rule]))
        return False
    if highest == SEPARATES:
        rules = np.flatnonzero(findings == SEPARATES)
        pairs = table.steps[table.start[rules, None] + [0, 1]]
        model.separations = np.concatenate([model.separations, pairs])
        if transcript:
            records = np.full((len(rules), 3), CLOSE)
            records[:, 0], records[:, 1] = record(SAME, *names[pairs].T), record(RULE, table.source[rules])
            transcript.add(records.ravel())
    model.table = table.select(findings.nonzero()[0])
    return True
