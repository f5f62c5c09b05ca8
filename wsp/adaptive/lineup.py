"""Which searches take on a part, and how they share the work."""

from dataclasses import replace

from wsp.adaptive.colouring.lineup import colouring_strategies, relaxed_strategies
from wsp.adaptive.cover.lineup import cover_strategies
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.pacing import Pacing, fading
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.branching import is_wide
from wsp.adaptive.patterns.scopes import WIDE_PLACES
from wsp.adaptive.patterns.search import PatternEngine
from wsp.adaptive.repairing.search import can_repair, repair_engine
from wsp.adaptive.rulebook import AT_MOST, TEAMS
from wsp.adaptive.spreading.search import SpreadEngine, can_spread
from wsp.adaptive.strategy import Strategy
from wsp.adaptive.walking.search import WalkEngine, can_walk
from wsp.model.encoding import Array

_HUGE_PAIRS = 1_000_000
_PLENTY = 4  # users for each step
_TEAMS_NEED_USERS = 24  # with fewer, choosing teams is the easy half, and a colouring problem remains
_SCARCE = 64  # users; with more, a long workflow has enough for each of its stretches
_LONG = 150  # steps; beyond this a tree search keeps undoing work that had nothing to do with its failure


def strategies_for(part: Part, clique: Array) -> list[Strategy]:
    pairs, is_long = part.step_count * part.user_count, part.step_count > _LONG
    learning = Strategy("learning", 0.03, 3, lambda: learning_engine(part, clique), turn=20_000_000, hurries=True)
    if part.only_separations:
        strategies, has_duties = colouring_strategies(part, clique)
        learning = replace(learning, share_when_stalled=1, turn=4_000_000 if is_long else 20_000_000, hurries=False)
        if has_duties:
            learning = replace(learning, share=0.5, share_when_stalled=2, turn=4_000_000)
    elif can_spread(part):
        pacing = Pacing("spread", lambda: SpreadEngine(part, clique), lambda: repair_engine(part), 0.15)
        strategies = [pacing.tree, pacing.local] if part.run.options["local_search"] else [pacing.tree]
        strategies.append(Strategy("pattern", 0.02, 0.3, lambda: PatternEngine(part), turn=10_000_000))
        learning = _beside_spread(part, learning)
    else:
        learning = _beside_patterns(part, learning)
        strategies = _pattern_strategies(part, learning)
    if pairs > _HUGE_PAIRS:  # building it would take longer, and more memory, than most such parts need in all
        learning = replace(learning, turn=max(learning.turn, 30 * pairs), hurries=False)
    if part.run.options["learning"]:
        strategies.append(learning)
    return cover_strategies(part, clique, strategies + relaxed_strategies(part, clique))


def _pattern_strategies(part: Part, learning: Strategy) -> list[Strategy]:
    """The tree search, and those that only look for a plan."""
    options = part.run.options
    # One move at a time is a poor way to change a whole team.
    repairs = options["local_search"] and 4 * part.by_sort[TEAMS] <= part.table.count and can_repair(part)
    if options["local_search"] and can_walk(part):
        # A wide rule has so many ways to hold that a tree is slow to find one.
        fraction, turn = (0.12, 100_000) if is_wide(part) or _has_few_users(part) else (0.04, 1_500_000)
        pacing = Pacing("pattern", lambda: PatternEngine(part), lambda: WalkEngine(part), fraction)
        pacing.local.turn = turn
        if repairs:
            pacing.least_share, pacing.hurried_share = 0.3, 1.5
        strategies = [pacing.tree, pacing.local]
    else:
        strategies = [Strategy("pattern", 1, 1, lambda: PatternEngine(part))]
        if options["restarts"] and not repairs:
            turn = 4_000_000 if _suits_patterns(part) else 300_000
            strategies.append(Strategy("restart", 0.04, 1, lambda: PatternEngine(part, restarting=True), turn))
    if repairs:
        strategies.append(fading(lambda: repair_engine(part), learning, 150_000 + 600 * part.table.count))
    return strategies


def _beside_spread(part: Part, learning: Strategy) -> Strategy:
    """The spread search is at its best on many tight rules, in a short workflow."""
    spare = (part.widths - part.table.limit).mean()
    if spare >= 2 or 4 * part.table.count < part.step_count:
        return replace(learning, share=2, share_when_stalled=3, turn=500_000)
    is_long = part.step_count > _LONG
    return replace(learning, share=1 if is_long else 0.08, share_when_stalled=1, turn=3_000_000, hurries=is_long)


def _beside_patterns(part: Part, learning: Strategy) -> Strategy:
    at_most, teams, is_long = part.by_sort[AT_MOST], part.by_sort[TEAMS], part.step_count > _LONG
    has_few, has_plenty = _has_few_users(part), part.useful_users > _PLENTY * part.step_count
    if teams and at_most <= teams and part.useful_users > _TEAMS_NEED_USERS:
        share, turn = 0.4 if is_long else 0.1, 4_000_000 if _suits_patterns(part) else 800_000
        return replace(learning, share=share, share_when_stalled=1, turn=turn)
    if is_long and at_most == part.table.count > 0 and part.useful_users > _SCARCE and not is_wide(part):
        return replace(learning, share=0.7, share_when_stalled=1, turn=2_000_000)
    if at_most <= teams or (has_few and (is_long or not is_wide(part))):
        is_shared = at_most > teams and not is_long
        return replace(
            learning, share=3 if is_shared else 12, share_when_stalled=16, turn=50_000 if has_few else 500_000
        )
    if has_few:
        return replace(learning, share=1.5, share_when_stalled=4, turn=50_000)
    if part.at_most_widths[at_most // 2] > WIDE_PLACES:
        return replace(learning, share=0.5, share_when_stalled=2, turn=2_000_000)
    if is_long:
        return replace(learning, share=0.3 if has_plenty else 1, share_when_stalled=2, turn=2_000_000)
    if has_plenty:
        turn = 50_000_000 if at_most == part.table.count else 8_000_000 if _suits_patterns(part) else 1_500_000
        return replace(learning, share=0.02, share_when_stalled=0.3, turn=turn, hurries=False)
    return replace(learning, turn=20_000_000 if at_most == part.table.count else 2_000_000)


def _suits_patterns(part: Part) -> bool:
    """The pattern search is at its best on teams alone, or on narrow at-most rules with users to spare."""
    if part.by_sort[TEAMS] == part.table.count:
        return part.useful_users > _TEAMS_NEED_USERS
    return part.by_sort[AT_MOST] > 0 and not is_wide(part) and part.useful_users > _PLENTY * part.step_count


def _has_few_users(part: Part) -> bool:
    return 2 * part.useful_users <= part.step_count
