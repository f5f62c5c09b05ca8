"""Which parts the cover searches take on."""

from wsp.adaptive.cover.scope import scope_of
from wsp.adaptive.cover.search import CoverEngine
from wsp.adaptive.engine import Engine
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_MOST, Rule
from wsp.adaptive.strategy import Strategy

_FEWEST_STEPS, _MOST_STEPS = 12, 2000


def widest_rule(part: Part) -> Rule | None:
    rules = [rule for rule in part.rules if rule.sort == AT_MOST and len(rule.steps) <= _MOST_STEPS]
    return max(rules, key=lambda rule: (len(rule.steps), -rule.limit), default=None)


def cover_strategies(part: Part) -> list[Strategy]:
    rule = widest_rule(part) if part.run.options["cover"] else None
    if rule is None or len(rule.steps) < max(_FEWEST_STEPS, part.step_count / 3):
        return []
    return [Strategy("cover", 1, 1, lambda: CoverEngine(part, scope_of(part, rule)))]


def cover_engines(part: Part) -> list[Engine]:
    """One of each, for loading their kernels."""
    rule = widest_rule(part)
    assert rule is not None
    return [CoverEngine(part, scope_of(part, rule))]
