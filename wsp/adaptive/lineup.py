"""Which searches take on a part, and how they share the work."""

from wsp.adaptive.colouring.lineup import colouring_strategies, relaxed_strategies
from wsp.adaptive.cover.lineup import cover_strategies
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.search import PatternEngine
from wsp.adaptive.strategy import Strategy
from wsp.model.encoding import Array


def strategies_for(part: Part, clique: Array) -> list[Strategy]:
    options = part.run.options
    if part.only_separations:
        strategies = colouring_strategies(part, clique)
    else:
        strategies = [Strategy("pattern", 1, 1, lambda: PatternEngine(part))]
        if options["restarts"]:
            strategies.append(
                Strategy("restart", 0.04, 1, lambda: PatternEngine(part, restarting=True), turn=4_000_000)
            )
    if options["learning"]:
        strategies.append(Strategy("learning", 0.1, 3, lambda: learning_engine(part, clique), turn=5_000_000))
    return cover_strategies(part, clique, strategies + relaxed_strategies(part, clique))
