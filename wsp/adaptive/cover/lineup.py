"""Which parts the cover searches take on, and with what share of the work."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from wsp.adaptive.cover.scope import Scope, scope_of
from wsp.adaptive.cover.search import CoverEngine
from wsp.adaptive.cover.seats import SeatEngine
from wsp.adaptive.cover.swaps import SwapEngine
from wsp.adaptive.engine import Engine
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.scopes import VAST_PLACES
from wsp.adaptive.rulebook import AT_MOST
from wsp.adaptive.strategy import Strategy
from wsp.model.encoding import Array

_FEWEST_STEPS, _MOST_STEPS = 12, 2000  # with more, 16-bit weights are too coarse
_MOST_WORDS = 1 << 24  # that a search keeps for its levels
_HEAD_START, _BUILDING = 20_000_000, 200_000  # work
_MOST_ALONE = 32


def widest_rule(part: Part) -> int | None:
    rules: list[int] = np.flatnonzero((part.table.sort == AT_MOST) & (part.widths <= _MOST_STEPS)).tolist()
    widths, limits = part.widths.tolist(), part.table.limit.tolist()
    return max(rules, key=lambda rule: (widths[rule], -limits[rule]), default=None)


def cover_strategies(part: Part, clique: Array, others: list[Strategy]) -> list[Strategy]:
    """The whole lineup. The others keep only a small share if one rule and separations are all that is asked."""
    may_apply = part.table.count and max(part.at_most_widths, default=0) >= max(_FEWEST_STEPS, part.step_count / 3)
    rule = widest_rule(part) if may_apply and part.run.options["cover"] else None
    if rule is None or (width := int(part.widths[rule])) < max(_FEWEST_STEPS, part.step_count / 3):
        return others + _lone_rules(part, None)
    if _words_needed(part, rule) > _MOST_WORDS:
        return others
    scope = cache(lambda: scope_of(part, rule))
    cover = Strategy("cover", lambda: CoverEngine(part, scope()))
    seats = Strategy("seat", lambda: SeatEngine(part, scope(), clique))
    if part.table.count > 1 or part.capacity is not None or width < part.step_count:
        share, start = (1, 0) if 2 * width > part.step_count else (0.1, 3_000_000)
        cover, seats = (replace(each, share=share, zeal=0.15, start=start) for each in (cover, seats))
        return [*others, cover, replace(seats, refutes_only=True), *_lone_rules(part, rule)]
    strategies = _tree_searches(scope(), cover, seats)
    if part.run.options["local_search"]:
        strategies.insert(1, Strategy("tabu", lambda: SwapEngine(part, scope()), 0.2, 0.15))
    for each in others:
        each.share, each.zeal, each.start = min(each.share, 1) / 30, 0.3, max(each.start, _HEAD_START)
    return strategies + others


def _words_needed(part: Part, rule: int) -> int:
    width = int(part.widths[rule])
    return width * (int(part.table.limit[rule]) + 4) * (width + part.user_count) // 64


def _lone_rules(part: Part, taken: int | None) -> list[Strategy]:
    """Each very wide rule by itself, since no other search bounds it well. Most soon find users, and then retire."""
    if not (part.table.count and part.run.options["cover"] and max(part.at_most_widths, default=0) > VAST_PLACES):
        return []
    wide = np.flatnonzero((part.table.sort == AT_MOST) & (part.widths > VAST_PLACES) & (part.widths <= _MOST_STEPS))
    tightest = wide[np.argsort(part.table.limit[wide] / part.widths[wide], kind="stable")[:_MOST_ALONE]].tolist()
    rules = [rule for rule in tightest if rule != taken and _words_needed(part, rule) <= _MOST_WORDS / _MOST_ALONE]

    def build(rule: int) -> Engine:
        return CoverEngine(part, scope_of(part, rule)._replace(is_whole=True))

    delay = _BUILDING * len(rules)
    return [Strategy("cover", partial(build, rule), 0.1, 0.5, delay, 1e6, refutes_only=True) for rule in rules]


def _tree_searches(scope: Scope, cover: Strategy, seats: Strategy) -> list[Strategy]:
    """The cover's bound fades as each user's steps hold more separations, and those are what seating thrives on."""
    crowding = scope.crowding() + (scope.limit <= 3)
    if crowding < 1.2:
        return [cover, replace(seats, share=0.08, zeal=0.15, start=300_000)]
    if crowding < 2.5:
        return [seats, cover]
    return [seats, replace(cover, share=0.4 / crowding**2, zeal=0.35, start=1_000_000)]


def cover_engines(part: Part, clique: Array) -> list[Engine]:
    """One of each, for loading their kernels."""
    rule = widest_rule(part)
    assert rule is not None
    scope = scope_of(part, rule)
    return [CoverEngine(part, scope), SeatEngine(part, scope, clique), SwapEngine(part, scope)]
