"""Which searches take on a part, and how they share the work."""

from dataclasses import replace

from wsp.adaptive.colouring.lineup import colouring_strategies, relaxed_strategies
from wsp.adaptive.cover.lineup import cover_strategies
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.pacing import Pacing
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.branching import is_wide
from wsp.adaptive.patterns.search import PatternEngine
from wsp.adaptive.rulebook import AT_MOST, TEAMS
from wsp.adaptive.spreading.repair import repair_engine
from wsp.adaptive.spreading.search import SpreadEngine, can_spread
from wsp.adaptive.strategy import Strategy
from wsp.adaptive.walking.search import WalkEngine, can_walk
from wsp.model.encoding import Array

_MANY_PAIRS, _HUGE_PAIRS = 100_000, 1_000_000
_PLENTY = 4  # users for each step
_TEAMS_NEED_USERS = 24  # with fewer, choosing teams is the easy half, and a colouring problem remains
_LONG = 150  # steps; beyond this a tree search keeps undoing work that had nothing to do with its failure


def strategies_for(part: Part, clique: Array) -> list[Strategy]:
    pairs, is_long = part.step_count * part.user_count, part.step_count > _LONG
    learning = Strategy("learning", 0.03, 3, lambda: learning_engine(part, clique), turn=20_000_000, hurries=True)
    if part.only_separations:
        strategies = colouring_strategies(part, clique)
        learning = replace(learning, share_when_stalled=1, turn=4_000_000 if is_long else 20_000_000, hurries=False)
    elif can_spread(part):
        pacing = Pacing("spread", lambda: SpreadEngine(part, clique), lambda: repair_engine(part), 0.15)
        strategies = [pacing.tree, pacing.local] if part.run.options["local_search"] else [pacing.tree]
        strategies.append(Strategy("pattern", 0.02, 0.3, lambda: PatternEngine(part), turn=10_000_000))
        learning = replace(
            learning, share=1 if is_long else 0.08, share_when_stalled=1, turn=3_000_000, hurries=is_long
        )
    else:
        strategies, learning = _pattern_strategies(part), _beside_patterns(part, learning)
    if pairs > _HUGE_PAIRS:  # building it would take longer, and more memory, than most such parts need in all
        learning = replace(learning, turn=max(learning.turn, 30 * pairs), hurries=False)
    if part.run.options["learning"]:
        strategies.append(learning)
    return cover_strategies(part, clique, strategies + relaxed_strategies(part, clique))


def _pattern_strategies(part: Part) -> list[Strategy]:
    """The tree search, and one that only looks for a plan."""
    if part.run.options["local_search"] and can_walk(part):
        # A wide rule has so many ways to hold that a tree is slow to find one.
        fraction, turn = (0.12, 100_000) if is_wide(part) or _has_few_users(part) else (0.04, 1_500_000)
        pacing = Pacing("pattern", lambda: PatternEngine(part), lambda: WalkEngine(part), fraction)
        pacing.local.turn = turn
        return [pacing.tree, pacing.local]
    strategies = [Strategy("pattern", 1, 1, lambda: PatternEngine(part))]
    if part.run.options["restarts"]:
        strategies.append(Strategy("restart", 0.04, 1, lambda: PatternEngine(part, restarting=True), turn=4_000_000))
    return strategies


def _beside_patterns(part: Part, learning: Strategy) -> Strategy:
    """The pattern search is at its best on at-most rules, with users to spare, in a short workflow."""
    at_most = sum(rule.sort == AT_MOST for rule in part.rules)
    teams = sum(rule.sort == TEAMS for rule in part.rules)
    has_few, has_plenty = _has_few_users(part), part.useful_users > _PLENTY * part.step_count
    if teams and at_most <= teams and part.useful_users > _TEAMS_NEED_USERS:
        return replace(learning, share=0.4 if part.step_count > _LONG else 0.1, turn=4_000_000)
    if at_most <= teams or (has_few and (part.step_count > _LONG or not is_wide(part))):
        turn = -60_000 if part.step_count * part.user_count < _MANY_PAIRS else 100_000
        is_shared = at_most > teams and part.step_count <= _LONG
        return replace(learning, share=3 if is_shared else 12, share_when_stalled=16, turn=turn)
    if part.step_count > _LONG or has_few:
        return replace(learning, share=0.3 if has_plenty or has_few else 1, share_when_stalled=2, turn=2_000_000)
    if has_plenty:
        return replace(learning, share=0.02, share_when_stalled=0.3, turn=50_000_000, hurries=False)
    return learning


def _has_few_users(part: Part) -> bool:
    return 2 * part.useful_users <= part.step_count
