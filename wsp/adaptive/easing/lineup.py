"""Which rules are left out, and what share of the work that gets."""

from dataclasses import replace
from functools import partial

import numpy as np

from wsp.adaptive.easing.search import EasedEngine
from wsp.adaptive.inner import Searcher
from wsp.adaptive.narrow.search import is_narrow, suit_batches
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.scopes import VAST_PLACES
from wsp.adaptive.rulebook import AT_LEAST, SORTS
from wsp.adaptive.strategy import Strategy
from wsp.model.encoding import Array, total_members

_MOST_RULES, _MOST_FACTS = 12, 10_000  # that may be left out; a plan is checked against them in Python
_RARE = 6  # a kind of rule is odd if another has so many times as many
_BARE_HEAD_START = 4_000_000  # work, beside one rule


def eased_strategies(part: Part, users: Array | None, searcher: Searcher) -> list[Strategy]:
    """The bare search keeps only the separations. The core search leaves out the odd rules and the capacities."""
    if part.only_separations or not part.run.options["relaxation"] or len(part.table.facts) > _MOST_FACTS:
        return []
    strategies, rules = [], part.table.count + (part.capacity is not None)
    if rules <= _MOST_RULES and total_members(part.separated) >= 1.5 * total_members(part.authorised):
        bare = partial(EasedEngine, part, np.arange(0), users, searcher)
        strategies.append(Strategy("bare", bare, 4 / rules, 0.5, -_BARE_HEAD_START / rules, start=100_000, splits=True))

    def core() -> EasedEngine | None:
        if is_narrow(part):
            return None
        kept = usual_rules(part)
        is_wanted = 0 < rules - len(kept) <= _MOST_RULES and _is_much_easier(part, kept)
        return EasedEngine(part, kept, users, searcher) if is_wanted else None

    if part.table.count >= _RARE:
        strategies.append(Strategy("core", core, 3, 0.5, -500_000, start=300_000, splits=True))
    return strategies


def usual_rules(part: Part) -> Array:
    """Rules are of one kind if the same searches suit them."""
    is_vast = (part.table.sort <= AT_LEAST) & (part.widths > VAST_PLACES)
    kinds = np.where(suit_batches(part), 2 * SORTS, part.table.sort + SORTS * is_vast)
    counts = np.bincount(kinds)
    return np.flatnonzero(_RARE * counts[kinds] > counts.max())


def _is_much_easier(part: Part, kept: Array) -> bool:
    """Otherwise the core search would only repeat the work of the others."""
    core = replace(part, table=part.table.select(kept), capacity=None)
    return core.widths.max() <= VAST_PLACES < part.widths.max() or is_narrow(core)
