"""Loading every kernel before the first search, so that no solve pays for it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from wsp.adaptive import TECHNIQUES
from wsp.adaptive.assigning.search import AssignmentEngine
from wsp.adaptive.cliques import find_cliques, load_cliques
from wsp.adaptive.colouring.lineup import colouring_engines
from wsp.adaptive.cover.lineup import cover_engines
from wsp.adaptive.dominance import load_dominance
from wsp.adaptive.engine import Engine
from wsp.adaptive.guiding.cliques import clique_cover
from wsp.adaptive.implied_bindings import implied_bindings
from wsp.adaptive.introduction import introduction
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.learning.user_order import user_order
from wsp.adaptive.model import new_model
from wsp.adaptive.narrow.search import NarrowEngine
from wsp.adaptive.ousting.search import ousting_engine
from wsp.adaptive.part import Part
from wsp.adaptive.partition import Partition
from wsp.adaptive.patterns.search import PatternEngine
from wsp.adaptive.peeling import assign_peeled
from wsp.adaptive.predicates.whole import load_whole_tables
from wsp.adaptive.presolve import presolve
from wsp.adaptive.pricing.search import pricing_engine
from wsp.adaptive.redundancy import load_redundancy
from wsp.adaptive.repairing.search import repair_engine
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, table_of
from wsp.adaptive.staffing import staffed
from wsp.adaptive.twins import load_twins
from wsp.adaptive.walking.search import WalkEngine
from wsp.adaptive.windows.layout import layout_of
from wsp.kernels.ahead import load_together
from wsp.model.problem import Problem, encoding_of
from wsp.model.rules import AtLeast, AtMost, Capacity, OneTeam, Separation
from wsp.model.run import Run

_PROBLEM = Problem(
    {**dict.fromkeys("abc", (1, 2, 4)), "d": [3]},
    [
        Separation("a", "b"),
        AtMost(2, ["a", "b", "c"]),
        AtLeast(2, ["a", "c"]),
        Capacity(1, [1]),
        OneTeam(["a"], [[1, 2]]),
    ],
)


def warm_up() -> None:
    load_presolve()
    if assign_peeled.stats.cache_misses:  # type: ignore[attr-defined]
        load_together(ENGINE_LOADERS)
    else:
        for load in ENGINE_LOADERS:
            load()


def load_presolve() -> None:
    load_cliques(part := _part())
    introduction(part, [])
    load_twins(part)


def load_learning() -> None:
    part = _part()
    _start(part, [learning_engine(each, find_cliques(part).largest) for each in (part, part.relaxed())])


def load_colouring() -> None:
    part = _part()
    _start(part, colouring_engines(part.relaxed(), find_cliques(part).largest))


def load_patterns() -> None:
    staffed(part := _part())
    load_dominance(part)
    _start(part, [PatternEngine(part)])


def load_counting() -> None:
    clique_cover(part := _part())
    spread = replace(part, table=part.table.select(np.flatnonzero(part.table.sort == AT_LEAST)), capacity=None)
    _start(part, [WalkEngine(spread), repair_engine(spread), AssignmentEngine(part, find_cliques(part).largest)])


def load_narrow() -> None:
    part = _part()
    narrow = replace(part, table=part.table.select(np.flatnonzero(part.table.sort == AT_MOST)), capacity=None)
    _start(part, [NarrowEngine(narrow)])


def load_cover() -> None:
    part = _part()
    _start(part, [*cover_engines(part, find_cliques(part).largest), ousting_engine(part), pricing_engine(part, 1)])


def load_preparations() -> None:
    layout_of(part := _part())
    user_order(part, 0, np.arange(2))
    load_whole_tables(encoding_of(_PROBLEM), _PROBLEM.users, part.run)
    load_redundancy(part.table, part.authorised, encoding_of(_PROBLEM).separations)
    implied_bindings(part.table, part.authorised, encoding_of(_PROBLEM).separations, part.names, None)


ENGINE_LOADERS = (
    *(load_learning, load_cover, load_patterns, load_colouring),
    *(load_counting, load_narrow, load_preparations),
)


def _part() -> Part:
    run, encoding = Run(options=dict.fromkeys(TECHNIQUES, True)), encoding_of(_PROBLEM)
    model = new_model(encoding, table_of(encoding), None, cliques=False)
    assert model is not None
    reduced = presolve(model, run, None)
    assign_peeled(reduced.plan, reduced.users, reduced.separated, reduced.peeled)
    return Partition(model, reduced, run, None, True).part(0)[1]


def _start(part: Part, engines: Iterable[Engine | None]) -> None:
    for engine in filter(None, engines):
        engine.advance(1, part.run)
