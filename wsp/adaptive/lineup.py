"""Which searches take on a part, and how they share the work.

The numbers were fitted to the times of each search alone on thousands of invented problems, to keep the mean of the
logarithms low and to avoid losing to SAT. Their optimum is flat.
"""

import math
from dataclasses import replace
from functools import partial

from wsp.adaptive.assigning.search import AssignmentEngine, can_assign
from wsp.adaptive.colouring.lineup import colouring_strategies, relaxed_strategies
from wsp.adaptive.cover.lineup import cover_strategies
from wsp.adaptive.engine import Engine
from wsp.adaptive.guiding.lineup import guided_strategies
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.learning.wording import has_second_wording
from wsp.adaptive.narrow.lineup import narrow_strategies
from wsp.adaptive.narrow.search import is_narrow
from wsp.adaptive.ousting.search import can_oust, ousting_engine
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.branching import is_wide
from wsp.adaptive.patterns.scopes import VAST_PLACES
from wsp.adaptive.patterns.search import PatternEngine
from wsp.adaptive.pricing.search import can_price, pricing_engine
from wsp.adaptive.repairing.search import can_repair, repair_engine
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, NOGOODS, TEAMS
from wsp.adaptive.strategy import TRIAL, Strategy, Unpaced
from wsp.adaptive.walking.search import WalkEngine, can_walk
from wsp.model.encoding import Array, total_members

_HUGE_PAIRS = 1_000_000
_USERS_PER_LISTED = 5  # few of the parts that the shares were fitted to had more
_LARGE, _VERY_LARGE, _WIDE = 100, 800, 12  # steps of a part, and of a rule
_SHORT_LIST = 6  # users
_BEFORE_LEARNING = 700_000  # work; building it would double the time of an easier part
_BEFORE_SECOND_WORDING = 5_000_000  # work; most parts are decided sooner in pairs alone
_FEW_USERS, _FEW_AT_MOST = 15, 0.3  # with fewer users, or a smaller share of such rules, naming users beats patterns


def strategies_for(part: Part, clique: Array) -> list[Strategy]:
    pairs = part.step_count * part.user_count
    # For a huge part, building it would take longer, and more memory, than most such parts need in all.
    start = 30 * pairs if pairs > _HUGE_PAIRS else _BEFORE_LEARNING
    learning = partial(Strategy, "learning", lambda: learning_engine(part, clique), start=start, splits=True)
    # Beside a stalled tree, the others would do ten times its work before learning starts. That pays only where
    # they usually win: with only separations, or with pricing.
    if not part.only_separations:
        learning = partial(learning, latest_start=1.5 * start)
    if part.only_separations:
        strategies = colouring_strategies(part, clique, learning)
        if part.useful_users >= part.step_count and 2 * len(clique) > part.step_count:  # it is nearly one matching
            strategies.append(Strategy("pattern", lambda: PatternEngine(part), 0.2, 0.3, delay=-1))
    elif is_narrow(part):
        strategies = narrow_strategies(part, clique, learning)
    elif can_assign(part):
        strategies = _for_one_word_of_users(part, clique, learning)
    else:
        strategies = _led_by_patterns(part, learning)
    if not part.run.options["learning"]:
        strategies = [each for each in strategies if each.name != "learning"]
    elif part.table.count and pairs <= _HUGE_PAIRS and _spreads_short_lists(part):
        strategies[-1] = replace(strategies[-1], share=8 * strategies[-1].share, trial=TRIAL / 4, trial_length=1.5e6)
    if part.run.options["learning"] and has_second_wording(part):
        second = partial(learning_engine, part, clique, is_second=True)
        strategies.append(replace(strategies[-1], build=second, delay=_BEFORE_SECOND_WORDING, idle=[]))
    strategies = cover_strategies(part, clique, strategies + relaxed_strategies(part, clique))
    later = _pricing(part, strategies) + _ousting(part, strategies) + guided_strategies(part, clique, strategies)
    return strategies + later


def _pricing(part: Part, others: list[Strategy]) -> list[Strategy]:
    """Only building it shows whether the part falls into cases. If it does, the others can wait for their start."""

    def build() -> Engine | None:
        if engine := pricing_engine(part):
            for each in others:
                each.latest_start = math.inf
        return engine

    if not (part.run.options["pricing"] and can_price(part)):
        return []
    share = 4 if part.table.count or part.mean_separations else 0.4  # that is bin packing, which it seldom finishes
    return [Strategy("pricing", build, share, 0.3, start=1)]


def _spreads_short_lists(part: Part) -> bool:
    """Learning, the last of each lineup, counts the users of such rules, and nearly always wins."""
    return part.widest_at_least > _WIDE and total_members(part.authorised) <= _SHORT_LIST * part.step_count


def _ousting(part: Part, others: list[Strategy]) -> list[Strategy]:
    """It is the best local search for very wide counting rules, unless the cover searches have those to themselves.

    On a large part, its first pass can save building the learning search.
    Elsewhere it is a last resort, which now and then finds at once what all the others miss, mostly under capacities.
    """
    if not (part.run.options["local_search"] and can_oust(part)):
        return []
    ousting = partial(Strategy, "tabu", lambda: ousting_engine(part))
    gathers = max(part.at_most_widths, default=0) > VAST_PLACES and others[0].name not in ("cover", "seat")
    if gathers or part.widest_at_least > VAST_PLACES:
        return [ousting(0.25, 0.4, 100_000, 20e6)]
    large = _LARGE if all(each.name != "tabu" for each in others) else _VERY_LARGE
    if part.table.count and part.step_count >= large:
        return [ousting(0.015, 0.7, stamina=8e6, start=300_000)]
    return [ousting(0.015 if part.capacity is None else 0.04, 0.7, 1_500_000, 8e6)]


def _for_one_word_of_users(part: Part, clique: Array, learning: Unpaced) -> list[Strategy]:
    (steps, users), nogoods = _size_of(part), _share_of(part, NOGOODS)
    assignment = partial(Strategy, "assignment", lambda: AssignmentEngine(part, clique))
    pattern = partial(Strategy, "pattern", lambda: PatternEngine(part))
    few_patterns, at_most = max(1, 0.65 * steps**-1.5), _share_of(part, AT_MOST)
    if part.useful_users < _FEW_USERS or at_most < _FEW_AT_MOST:
        leader, second, share, need = assignment, pattern, few_patterns * (0.13 if at_most else 0.045), 0.34
    elif is_wide(part):
        leader, second, share, need = assignment, pattern, few_patterns * 0.5 * users**1.5, 0.34
    else:
        leader, second, share, need = pattern, assignment, 0.17, 0.26
    need *= 0.25 if is_wide(part) and at_most > 0.9 else 1  # it learns little from wide rules alone
    listing = sum(2 << width for width in part.at_most_widths if width <= VAST_PLACES)  # the work of a first revision
    need *= math.exp(0.36 * nogoods + 1.4 * at_most) * _looseness(part) ** 0.42
    need *= (min(max(part.length, 2), 100) / 3) ** 0.49
    need *= 1 + 5 * _share_wanting_everyone(part)
    share, zeal = (1.6 * share, 0.12) if second is pattern else (share, 0.24)
    strategies = [leader(), second(share, zeal, 450_000 + listing, trial=TRIAL + 5 * listing)]
    if part.run.options["local_search"] and can_repair(part):
        share = 0.045 if leader is pattern else 0.13
        share *= users**-0.3 * math.exp(-0.65 * nogoods - 1.35 * _share_of(part, TEAMS))
        share *= 0.3 if part.widest_at_least > VAST_PLACES else 1  # the ousting search does better there
        strategies.append(Strategy("tabu", lambda: repair_engine(part), share, 0.74, 1_200_000, 100e6 * steps**0.65))
    if part.run.options["local_search"] and can_walk(part) and part.useful_users >= _FEW_USERS:
        strategies.append(Strategy("tabu", lambda: WalkEngine(part), 0.015, 0.7, 1_500_000, 8e6))
    return [*strategies, learning(share=need, zeal=0.43 if leader is pattern else 0.54, delay=1_500_000)]


def _led_by_patterns(part: Part, learning: Unpaced) -> list[Strategy]:
    steps, users = _size_of(part)
    plenty = max(1, users / steps) if part.by_sort[AT_MOST] == part.table.count else 1
    strategies = [Strategy("pattern", lambda: PatternEngine(part))]
    if part.run.options["local_search"] and can_walk(part):
        share = 0.031 * users**0.57 * steps**-0.67 * plenty**-0.23
        strategies.append(Strategy("tabu", lambda: WalkEngine(part), share, 0.85, 500_000, 38e6 * steps**0.65))
    if part.run.options["local_search"] and can_repair(part):
        share = 0.04 * steps**0.26 * (1 - 0.7 * _share_of(part, TEAMS))  # one move is a poor way to change a team
        strategies.append(Strategy("tabu", lambda: repair_engine(part), share, 0.7, 1_200_000, 23e6 * steps**0.65))
    share = 0.28 * users**-0.82 * plenty**-0.4 * _need_to_learn(part)
    if 2 * (total_members(part.authorised) / part.step_count) ** 2 < part.useful_users:
        share *= 4  # most pairs of steps have no user in common, and so need no atom
    return [*strategies, learning(share=share, zeal=0.46, delay=1_200_000)]


def _need_to_learn(part: Part) -> float:
    """How much the part's rules favour learning over the pattern search."""
    table, by_sort = part.table, part.by_sort
    need = math.pow(min(1 + part.mean_separations, 30) / 5.4, 0.76) * math.exp(1.67 * _share_of(part, NOGOODS))
    if by_sort[AT_MOST]:
        limit = table.limit.dot(table.sort == AT_MOST) / by_sort[AT_MOST]
        need *= 2.1 * math.pow(min(limit, 8) / 3, -1.2)
    # The pattern search may take a team that has too few users for an at-least rule, and notice only much later.
    need *= 1 + 8 * min(_share_of(part, TEAMS), _share_of(part, AT_LEAST))
    return need * math.pow(_looseness(part), 0.9) * (2.3 if by_sort[TEAMS] else 1)


def _size_of(part: Part) -> tuple[float, float]:
    """Its steps and users against those of a typical part, and within the range that was fitted.

    Where each step has a short list, the users who are on other lists do not make it any larger.
    """
    users = min(part.useful_users, _USERS_PER_LISTED * total_members(part.authorised) / part.step_count)
    return min(max(part.step_count, 20), 1000) / 60, min(max(users, 4), 600) / 30


def _share_of(part: Part, sort: int) -> float:
    return part.by_sort[sort] / max(1, part.table.count)


def _share_wanting_everyone(part: Part) -> float:
    """Of the rules. To learning, each such rule is a clause for each user."""
    if not part.by_sort[AT_LEAST]:
        return 0
    return float(((part.table.sort == AT_LEAST) & (part.table.limit >= part.useful_users)).mean())


def _looseness(part: Part) -> float:
    """It grows with the steps that the at-least rules have to spare, and is 1 where each has one.

    Very wide rules do not count, since the pattern search bounds those better than learning does.
    """
    if not part.by_sort[AT_LEAST]:
        return 1
    spares = (part.widths - part.table.limit)[(part.table.sort == AT_LEAST) & (part.widths <= VAST_PLACES)]
    return (1 + min(max(int(spares.sum()) / len(spares), 0), 6)) / 2 if len(spares) else 1
