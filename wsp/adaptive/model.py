"""The problem after its bindings are contracted: what presolve starts from."""

from dataclasses import dataclass

import numpy as np

from wsp.adaptive.implied_bindings import implied_bindings
from wsp.adaptive.rulebook import AT_MOST, Table, capacities
from wsp.adaptive.screening import ALWAYS_HOLDS, CLIQUE, NEVER_HOLDS, SEPARATES, UNDECIDED, screen, unmatchable_rule
from wsp.kernels.bindings import merge_steps
from wsp.kernels.evidence import CLOSE, COUNT, ITEM, RULE, SAME, record
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array, Encoding, pack

_MOST_PAIRS = 2_000_000  # that cliques may become
_ROUNDS = 3  # of merging the steps that rules bind; the searches see whatever is left
_STEPS_A_PAIR = 20  # with fewer pairs, another round would cost more than it finds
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
    levels = sorted({*limited.tolist(), total_size + 1})
    rows = np.concatenate([pack(limited[None] >= level) for level in levels])
    return rows[np.searchsorted(levels, np.arange(min(top, total_size) + 1))]


def new_model(
    encoding: Encoding, table: Table, transcript: Transcript | None, cliques: bool, contraction: bool = False
) -> Model | None:
    """None if some rule can never hold. The last two arguments are the techniques of those names."""
    step_count = len(encoding.authorised)
    if step_count < len(_NUMBERS):  # most easy problems come this way, and take only microseconds
        steps, sizes = _NUMBERS[:step_count], _ONES[:step_count]
    else:
        steps, sizes = np.arange(step_count), np.ones(step_count, np.int64)
    model = Model(encoding.user_count, encoding.authorised, encoding.separations, table, steps, steps, sizes, None, [])
    if len(encoding.bindings):
        _merge(model, encoding.bindings)
    for _ in range(_ROUNDS if table.count and contraction and (table.sort == AT_MOST).any() else 0):
        pairs = implied_bindings(model.table, model.authorised, model.separations, model.names, transcript)
        if len(pairs):
            _merge(model, pairs)
        if _STEPS_A_PAIR * len(pairs) < step_count:
            break
    if table.count and not _screen_rules(model, transcript, cliques):
        return None
    if encoding.loads:
        model.capacity, model.capacity_sources = capacities(encoding), [load.rule for load in encoding.loads]
        fits = model.fits()
        model.authorised = model.authorised & fits[np.minimum(model.sizes, len(fits) - 1)]
    return model


def _merge(model: Model, pairs: Array) -> None:
    model.authorised, merged = merge_steps(model.authorised, pairs)
    model.step_of = merged[model.step_of]
    model.names, model.sizes = np.unique(model.step_of, return_index=True)[1], np.bincount(model.step_of)
    model.separations, model.table = merged[model.separations], model.table.renumbered(merged).without_repeats()


def _screen_rules(model: Model, transcript: Transcript | None, cliques: bool) -> bool:
    """Drop the rules that always hold, and add the separations that others imply. False if one never holds.

    With `cliques`, a rule that wants a user for each step becomes separations.
    """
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
