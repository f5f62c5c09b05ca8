"""The problem after its bindings are contracted: what presolve starts from."""

from dataclasses import dataclass

import numpy as np

from wsp.adaptive.rulebook import AT_MOST, Table, capacities
from wsp.adaptive.screening import ALWAYS_HOLDS, CLIQUE, NEVER_HOLDS, SEPARATES, UNDECIDED, screen, unmatchable_rule
from wsp.kernels.bindings import merge_steps
from wsp.kernels.evidence import CLOSE, COUNT, ITEM, RULE, SAME, record
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array, Encoding, pack

_MOST_PAIRS = 2_000_000  # that cliques may become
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


def new_model(encoding: Encoding, table: Table, transcript: Transcript | None, cliques: bool) -> Model | None:
    """None if some rule can never hold. With `cliques`, a rule that wants a user for each step becomes separations."""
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
    if table.count and not _screen_rules(model, transcript, cliques):
        return None
    if encoding.loads:
        model.capacity, model.capacity_sources = capacities(encoding), [load.rule for load in encoding.loads]
        fits = model.fits()
        model.authorised = authorised & fits[np.minimum(sizes, len(fits) - 1)]
    return model


def _screen_rules(model: Model, transcript: Transcript | None, cliques: bool) -> bool:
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
    if highest >= SEPARATES:
        widths, is_clique = np.diff(table.start), findings == CLIQUE
        if highest == CLIQUE and not (cliques and _can_lower(model, is_clique, widths)):
            findings[is_clique] = UNDECIDED
        _separate(model, np.flatnonzero(findings >= SEPARATES), widths, transcript)
        findings[findings == CLIQUE] = ALWAYS_HOLDS
    model.table = table.select(findings.nonzero()[0])
    return True


def _can_lower(model: Model, is_clique: Array, widths: Array) -> bool:
    """A clique that is short of users must stay a rule, as it could be lost among other separations."""
    is_affordable = (widths[is_clique] ** 2).sum() <= 2 * _MOST_PAIRS
    return is_affordable and unmatchable_rule(model.table, model.authorised, model.user_count, is_clique)[0] < 0


def _separate(model: Model, rules: Array, widths: Array, transcript: Transcript | None) -> None:
    """Add a separation for every two steps of each of these rules."""
    table, separations = model.table, [model.separations]
    for width in set(widths[rules].tolist()):
        alike = rules[widths[rules] == width]
        places = np.argwhere(np.tri(width, k=-1, dtype=bool))
        pairs = table.steps[table.start[alike, None, None] + places].reshape(-1, 2)
        separations.append(pairs)
        if transcript:
            records, sources = np.full((len(pairs), 3), CLOSE), table.source[alike].repeat(len(places))
            records[:, 0], records[:, 1] = record(SAME, *model.names[pairs].T), record(RULE, sources)
            transcript.add(records.ravel())
    model.separations = np.ascontiguousarray(np.concatenate(separations))  # another layout would be compiled anew
