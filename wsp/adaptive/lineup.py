"""Which searches take on a part, and how they share the work.

The numbers were fitted to the times of each search alone on some 2,700 invented problems, to keep the mean of the
logarithms low and to avoid losing to SAT. Their optimum is flat.
"""

import math

from wsp.adaptive.colouring.lineup import colouring_strategies, relaxed_strategies
from wsp.adaptive.cover.lineup import cover_strategies
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.search import PatternEngine
from wsp.adaptive.repairing.search import can_repair, repair_engine
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, NOGOODS, TEAMS
from wsp.adaptive.spreading.search import SpreadEngine, can_spread
from wsp.adaptive.strategy import Strategy
from wsp.adaptive.walking.search import WalkEngine, can_walk
from wsp.model.encoding import Array

_HUGE_PAIRS = 1_000_000


def strategies_for(part: Part, clique: Array) -> list[Strategy]:
    learning = Strategy("learning", lambda: learning_engine(part, clique), splits=True)
    if part.only_separations:
        strategies = colouring_strategies(part, clique, learning)
        if part.useful_users >= part.step_count and 2 * len(clique) > part.step_count:  # it is nearly one matching
            strategies.append(Strategy("pattern", lambda: PatternEngine(part), 0.2, 0.3, delay=-1))
    else:
        strategies = _rule_strategies(part, clique, learning)
    pairs = part.step_count * part.user_count
    if pairs > _HUGE_PAIRS:  # building it would take longer, and more memory, than most such parts need in all
        learning.start = 30 * pairs
    if part.run.options["learning"]:
        strategies.append(learning)
    return cover_strategies(part, clique, strategies + relaxed_strategies(part, clique))


def _rule_strategies(part: Part, clique: Array, learning: Strategy) -> list[Strategy]:
    """The tree search, and those beside it. This also sets the pace of `learning`."""
    options, spreads = part.run.options, can_spread(part)
    # Against a typical part, and within the range that was fitted.
    steps, users = min(max(part.step_count, 20), 1000) / 60, min(max(part.useful_users, 4), 600) / 30
    plenty = max(1, users / steps) if part.by_sort[AT_MOST] == part.table.count else 1
    learning.share = 0.21 * users**-0.57 * plenty**-0.4 * _need_to_learn(part)
    learning.zeal, learning.delay = 0.41, 1_200_000
    if spreads:
        strategies = [
            Strategy("spread", lambda: SpreadEngine(part, clique)),
            Strategy("pattern", lambda: PatternEngine(part), 0.2, delay=500_000),
        ]
    else:
        strategies = [Strategy("pattern", lambda: PatternEngine(part))]
    if not spreads and options["local_search"] and can_walk(part):
        share = 0.031 * users**0.57 * steps**-0.67 * plenty**-0.23
        strategies.append(Strategy("tabu", lambda: WalkEngine(part), share, 0.85, 500_000, 38e6 * steps**0.65))
    if options["local_search"] and can_repair(part):
        # One move at a time is a poor way to change a whole team.
        share = (0.25 if spreads else 0.09) * steps**0.26 * (1 - 0.7 * part.by_sort[TEAMS] / max(1, part.table.count))
        strategies.append(Strategy("tabu", lambda: repair_engine(part), share, 0.7, 1_200_000, 23e6 * steps**0.65))
    return strategies


def _need_to_learn(part: Part) -> float:
    """How much the part's rules favour learning over a tree."""
    table, by_sort = part.table, part.by_sort
    need = math.pow((1 + part.mean_separations) / 4.5, 0.26) * math.exp(1.67 * by_sort[NOGOODS] / max(1, table.count))
    if by_sort[AT_MOST]:
        limit = table.limit.dot(table.sort == AT_MOST) / by_sort[AT_MOST]
        need *= 2.1 * math.pow(min(limit, 8) / 3, -1.2)
    if by_sort[AT_LEAST]:
        spare = (part.widths - table.limit).dot(table.sort == AT_LEAST) / by_sort[AT_LEAST]
        need *= math.pow((1 + min(max(spare, 0), 6)) / 2, 0.9)
    return 2.3 * need if by_sort[TEAMS] else need
