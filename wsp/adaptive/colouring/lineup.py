"""Which colouring searches take on a part."""

from wsp.adaptive.colouring.search import colouring_engine
from wsp.adaptive.colouring.tabu import tabu_engine
from wsp.adaptive.engine import Engine
from wsp.adaptive.part import Part
from wsp.adaptive.strategy import Strategy
from wsp.model.encoding import Array


def colouring_strategies(part: Part, clique: Array) -> list[Strategy]:
    """For a part with only separations. The tree search comes first."""
    strategies = [Strategy("colouring", 1, 1, lambda: colouring_engine(part, clique))]
    if part.run.options["local_search"]:
        strategies.append(Strategy("tabu", 0.15, 1, lambda: tabu_engine(part)))
    return strategies


def relaxed_strategies(part: Part, clique: Array) -> list[Strategy]:
    """For any part. Users who are only nearly alike have no symmetry to break, but their relaxation has all of it."""

    def build() -> Engine | None:
        if part.only_separations and part.roster.follows[1:].all():
            return None
        return colouring_engine(part.relaxed(), clique)

    options = part.run.options
    if options["symmetry"] and options["relaxation"] and part.useful_users < part.step_count:
        return [Strategy("relaxed", 0.5, 1, build, turn=500_000, refutes_only=True)]
    return []


def colouring_engines(part: Part, clique: Array) -> list[Engine | None]:
    """One of each, for loading their kernels."""
    return [colouring_engine(part, clique), tabu_engine(part)]
