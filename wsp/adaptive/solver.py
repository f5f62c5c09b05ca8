"""`adaptive`: presolve, split what is left into independent parts, and search each with a portfolio.

It is complete for every kind of rule. Time is exponential in the size of the largest part at worst.
"""

import math
from collections import Counter

from wsp.adaptive.cliques import find_cliques
from wsp.adaptive.colouring import colouring_engine
from wsp.adaptive.learning import LearningEngine
from wsp.adaptive.patterns import PatternEngine
from wsp.adaptive.portfolio import Portfolio
from wsp.adaptive.presolve import Reduced, assign_peeled, parts, presolve, without_trivial_rules
from wsp.adaptive.tabu import tabu_engine
from wsp.kernels.bindings import contract
from wsp.kernels.driver import EXHAUSTED, RUNNING, UNSAT, sat
from wsp.model.encoding import Encoding
from wsp.model.problem import Problem, encoding_of, other_rules
from wsp.model.result import Result
from wsp.model.rules import AtLeast, AtMost, Constraint, Separation
from wsp.model.run import Run
from wsp.solving.registry import ADAPTIVE_TECHNIQUES

_FIRST_ROUND = 1_000_000


def solve(problem: Problem, run: Run) -> Result:
    encoding, merged = encoding_of(problem), None
    run.stats["nodes"] = 0
    run.check_limits(allocating=2 * encoding.authorised.nbytes + len(problem.steps) ** 2 // 4)
    if other_rules(problem):
        if len(encoding.bindings):
            encoding, merged = contract(encoding)
        if (simplified := without_trivial_rules(encoding)) is None:
            return UNSAT
        encoding = simplified
    reduced = presolve(encoding, run)
    if reduced.outcome == EXHAUSTED or (reduced.outcome == RUNNING and not _search(encoding, reduced, run)):
        return UNSAT
    return sat(problem, reduced.plan if merged is None else reduced.plan[merged])


def _search(encoding: Encoding, reduced: Reduced, run: Run) -> bool:
    """Complete `reduced.plan`. Parts take turns, so that a hard one cannot hide an easy refutation."""
    nodes: Counter[str] = Counter()
    waiting = ((steps, Portfolio(part, nodes)) for steps, part in parts(encoding, reduced, run))
    work: float = _FIRST_ROUND
    try:
        while True:
            undecided = []
            for steps, portfolio in waiting:
                if portfolio.advance(work) == EXHAUSTED:
                    return False
                if portfolio.plan is None:
                    undecided.append((steps, portfolio))
                else:
                    reduced.plan[steps] = portfolio.plan
            if not undecided:
                assign_peeled(reduced.plan, reduced.users, reduced.separated, reduced.peeled)
                return True
            waiting, work = (each for each in undecided), math.inf if len(undecided) == 1 else 2 * work
    finally:
        run.stats["nodes"] = nodes.total() - nodes["tabu"]
        run.stats.update({"tabu_moves" if name == "tabu" else f"{name}_nodes": count for name, count in nodes.items()})


def warm_up() -> None:
    """Load every kernel now, so that no later solve pays for it."""
    run = Run(options=dict.fromkeys(ADAPTIVE_TECHNIQUES, True))
    rules: list[Constraint] = [Separation("a", "b"), AtMost(2, ["a", "b", "c"]), AtLeast(2, ["a", "c"])]
    problem = Problem(dict.fromkeys("abc", (1, 2)), rules)
    solve(problem, run)
    ((_, part),) = parts(encoding_of(problem), presolve(encoding_of(problem), run), run)
    cliques = find_cliques(part)
    for engine in (
        colouring_engine(part, cliques.largest),
        tabu_engine(part),
        PatternEngine(part),
        LearningEngine(part, cliques.largest),
    ):
        assert engine is not None
        engine.advance(1, run)
