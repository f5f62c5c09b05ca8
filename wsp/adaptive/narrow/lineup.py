"""The searches that run beside the batched one, which leads wherever it can run.

Their shares were fitted to the times of each search alone on some 600 invented problems and scenarios.
"""

import math
from dataclasses import replace

from wsp.adaptive.assigning.search import AssignmentEngine, can_assign
from wsp.adaptive.narrow.search import NarrowEngine
from wsp.adaptive.part import Part
from wsp.adaptive.repairing.search import can_repair, repair_engine
from wsp.adaptive.rulebook import AT_MOST
from wsp.adaptive.strategy import TRIAL, Strategy, Unpaced
from wsp.adaptive.walking.search import WalkEngine, can_walk
from wsp.model.encoding import Array, total_members


def narrow_strategies(part: Part, clique: Array, learning: Unpaced) -> list[Strategy]:
    """The fewer the rules, and the more the separations crowd the users, the more it pays to name users."""
    listed = max(1, total_members(part.authorised) / part.step_count)
    crowding = min(max(part.mean_separations / (listed * math.log(1 + listed)), 0.015), 4)
    rules = max(part.by_sort[AT_MOST] / part.step_count, 0.05)
    users, steps = max(part.useful_users, 3) / 15, max(part.step_count, 30) / 70
    strategies = [Strategy("pattern", lambda: NarrowEngine(part))]
    if part.run.options["local_search"] and can_walk(part):
        share = 0.0024 * crowding**-0.8 * rules**0.6 * steps**-0.3
        strategies.append(Strategy("tabu", lambda: WalkEngine(part), share, 0.9, 500_000, 38e6))
    if part.run.options["local_search"] and can_repair(part):
        share = 0.013 * crowding**0.8 / users
        strategies.append(Strategy("tabu", lambda: repair_engine(part), share, 0.8, 600_000, 60e6))
    if can_assign(part):
        assignment = Strategy("assignment", lambda: AssignmentEngine(part, clique), trial=TRIAL)
        strategies.append(replace(assignment, share=0.145 * rules**-0.67 / users, zeal=0.33, delay=450_000))
    share = 0.18 * crowding**0.6 * rules**-1.5 * steps**-0.8
    return [*strategies, learning(share=share, zeal=0.31, delay=1_200_000)]
