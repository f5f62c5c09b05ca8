"""Which colouring searches take on a part."""

import math

from wsp.adaptive.colouring.bounds import load_bounds
from wsp.adaptive.colouring.few_users import MOST_STEPS, MOST_USERS, few_users_engine
from wsp.adaptive.colouring.full_cliques import Duties, find_duties, state_duties
from wsp.adaptive.colouring.search import colouring_engine
from wsp.adaptive.colouring.tabu import tabu_engine
from wsp.adaptive.engine import Engine
from wsp.adaptive.part import Part
from wsp.adaptive.strategy import Strategy, Unpaced
from wsp.model.encoding import Array

_BEFORE_LOADING = 40  # work for each end of a separation: about half of what learning takes to start on a dense part
_ORDERLY = 1.3  # beyond this, learning does not wait for a stalled tree
_PATIENCE = 3  # elsewhere it waits so many times as long


def colouring_strategies(part: Part, clique: Array, learning: Unpaced) -> list[Strategy]:
    """For a part with only separations, with the tree search first."""
    options, duties, separations = part.run.options, find_duties(part), part.mean_separations
    # Against a typical part, and within the range that was fitted.
    steps, density = min(max(part.step_count, 20), 1000) / 100, min(max(separations + 1, 4), 60) / 20
    # In a long, thin part, a tree keeps undoing work that had nothing to do with its failure.
    share = 0.09 * steps**-1.2 * density**-0.77 * min(max(part.length, 2), 100) ** 0.7
    share *= 2.4 if 2 * len(duties.clique) >= part.step_count else 1
    order = _orderliness(part, clique)
    strategies = [Strategy("colouring", lambda: tree_engine(part, clique, duties))]
    if options["local_search"]:
        strategies.append(Strategy("tabu", lambda: tabu_engine(part), 0.16 / order**3, 1, 450_000, 24e6 * steps))
    learner = learning(share=share * order**2, zeal=0.63, delay=1_400_000 / order**3)
    loading = _BEFORE_LOADING * separations * part.step_count
    learner.start, latest_start = max(learner.start / order**3, loading), 1.2 * max(learner.start, loading)
    if options["beliefs"] and len(duties.clique) >= part.step_count and not part.roster.follows.any():
        first_dive = 18 * part.step_count**2  # it often needs no second, and then nothing else is built
        strategies.append(
            Strategy("guided", lambda: colouring_engine(part, clique, duties, True), 0.6, 0.56, -first_dive)
        )
        learner.start = min(learner.start, first_dive / 4)  # the guided search can do twenty times the tree's work
    else:
        learner.latest_start = latest_start * (1 if order > _ORDERLY else _PATIENCE)
    return [*strategies, learner]


def _orderliness(part: Part, clique: Array) -> float:
    """How much larger the clique is than those of a random graph that is as dense. Learning thrives on such order."""
    sparseness = math.log(part.step_count / max(part.mean_separations, 0.5))
    return min(max(len(clique) * sparseness / (2 * math.log(part.step_count + 1)), 1), 2.5)


def tree_engine(part: Part, clique: Array, duties: Duties) -> Engine:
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
        share = 0.09 if part.only_separations else 0.04
        return [Strategy("relaxed", build, share, 0.65, 300_000 << spare, refutes_only=True)]
    return []


def colouring_engines(part: Part, clique: Array) -> list[Engine | None]:
    """One of each, for loading their kernels."""
    load_bounds(part)
    state_duties(part, duties := find_duties(part))
    return [few_users_engine(part, clique), colouring_engine(part, clique, duties, True), tabu_engine(part)]
