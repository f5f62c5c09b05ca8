"""Which colouring searches take on a part."""

from wsp.adaptive.colouring.bounds import load_bounds
from wsp.adaptive.colouring.few_users import MOST_STEPS, MOST_USERS, few_users_engine
from wsp.adaptive.colouring.full_cliques import Duties, find_duties, state_duties
from wsp.adaptive.colouring.search import colouring_engine
from wsp.adaptive.colouring.tabu import tabu_engine
from wsp.adaptive.engine import Engine
from wsp.adaptive.pacing import PacedEngine, Pacing
from wsp.adaptive.part import Part
from wsp.adaptive.strategy import Strategy
from wsp.model.encoding import Array


def colouring_strategies(part: Part, clique: Array) -> tuple[list[Strategy], bool]:
    """For a part with only separations, with the tree search first; and whether most steps have duties."""
    options, duties = part.run.options, find_duties(part)
    pacing = Pacing("colouring", lambda: tree_engine(part, clique, duties), lambda: tabu_engine(part))
    strategies = [pacing.tree, pacing.local] if options["local_search"] else [pacing.tree]
    if options["beliefs"] and len(duties.clique) >= part.step_count and not part.roster.follows.any():
        pacing.least_share = 0.1
        first_dive = 6 * part.step_count**2  # it often needs no second, and then nothing else is built
        strategies.append(Strategy("guided", 3, 3, lambda: colouring_engine(part, clique, duties, True), -first_dive))
    return strategies, 2 * len(duties.clique) >= part.step_count


def tree_engine(part: Part, clique: Array, duties: Duties) -> PacedEngine:
    """The search for few users has the cheaper nodes, but knows no duties, which pay once most steps have one."""
    is_small = len(part.roster.users) <= MOST_USERS and part.step_count <= MOST_STEPS
    if is_small and len(duties.clique) < part.step_count:
        return few_users_engine(part, clique)
    return colouring_engine(part, clique, duties)


def relaxed_strategies(part: Part, clique: Array) -> list[Strategy]:
    """For any part. Users who are only nearly alike have no symmetry to break, but their relaxation has all of it."""

    def build() -> Engine | None:
        if part.only_separations and part.roster.follows[1:].all():
            return None
        relaxed = part.relaxed()
        return tree_engine(relaxed, clique, find_duties(relaxed))

    options = part.run.options
    if options["symmetry"] and options["relaxation"] and part.useful_users < part.step_count:
        spare = min(max(part.useful_users - len(clique) - 2, 0), 8)  # each spare user makes a refutation less likely
        return [Strategy("relaxed", 0.5, 1, build, turn=500_000 << spare, refutes_only=True)]
    return []


def colouring_engines(part: Part, clique: Array) -> list[Engine | None]:
    """One of each, for loading their kernels."""
    load_bounds(part)
    state_duties(part, duties := find_duties(part))
    return [few_users_engine(part, clique), colouring_engine(part, clique, duties, True), tabu_engine(part)]
