"""Which colouring searches take on a part."""

from wsp.adaptive.colouring.bounds import load_bounds
from wsp.adaptive.colouring.few_users import MOST_STEPS, MOST_USERS, few_users_engine
from wsp.adaptive.colouring.full_cliques import find_duties
from wsp.adaptive.colouring.pacing import PacedEngine, Pacing
from wsp.adaptive.colouring.search import colouring_engine
from wsp.adaptive.colouring.tabu import tabu_engine
from wsp.adaptive.engine import Engine
from wsp.adaptive.part import Part
from wsp.adaptive.strategy import Strategy
from wsp.model.encoding import Array


def colouring_strategies(part: Part, clique: Array) -> list[Strategy]:
    """For a part with only separations. The tree search comes first."""
    pacing = Pacing(lambda: tree_engine(part, clique), lambda: tabu_engine(part))
    return [pacing.tree, pacing.local] if part.run.options["local_search"] else [pacing.tree]


def tree_engine(part: Part, clique: Array) -> PacedEngine:
    """The search for few users has the cheaper nodes, but knows no duties, which pay once most steps have one."""
    duties = find_duties(part)
    is_small = len(part.roster.users) <= MOST_USERS and part.step_count <= MOST_STEPS
    if is_small and len(duties.clique) < part.step_count:
        return few_users_engine(part, clique)
    return colouring_engine(part, clique, duties)


def relaxed_strategies(part: Part, clique: Array) -> list[Strategy]:
    """For any part. Users who are only nearly alike have no symmetry to break, but their relaxation has all of it."""

    def build() -> Engine | None:
        if part.only_separations and part.roster.follows[1:].all():
            return None
        return tree_engine(part.relaxed(), clique)

    options = part.run.options
    if options["symmetry"] and options["relaxation"] and part.useful_users < part.step_count:
        return [Strategy("relaxed", 0.5, 1, build, turn=500_000, refutes_only=True)]
    return []


def colouring_engines(part: Part, clique: Array) -> list[Engine | None]:
    """One of each, for loading their kernels."""
    load_bounds(part)
    return [few_users_engine(part, clique), colouring_engine(part, clique, find_duties(part)), tabu_engine(part)]
