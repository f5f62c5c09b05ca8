"""The search that extends a plan along a long, thin part. Every unsat here is certified."""

from collections import Counter
from functools import partial
from random import Random
from unittest import mock

import numpy as np
import pytest
from engines import NO_PRESOLVE, solve_alone
from oracles import verdict
from problems import EVERY_KIND, random_problem

import wsp
from benchmarks.invented import Ingredient, Shape
from wsp.adaptive import portfolio
from wsp.adaptive.assigning.search import AssignmentEngine
from wsp.adaptive.lineup import strategies_for
from wsp.adaptive.strategy import Strategy
from wsp.adaptive.windows import search
from wsp.adaptive.windows.layout import layout_of
from wsp.kernels.driver import RUNNING


def solve_by_windows(problem, reach, **settings):
    """Windows of a few steps decide the part, and no other search sees all of it."""

    def first_and_alone(part, users, searcher):
        if part.capacity is not None:
            return []
        layout = layout_of(part)._replace(reach=reach)
        build = partial(search.WindowEngine, part, layout, users, searcher)
        return [Strategy("window", build, share=2, delay=-1e18, splits=True)]

    with (
        mock.patch.object(portfolio, "window_strategies", first_and_alone),
        mock.patch.multiple(search, _LEAST_OVERLAP=1, _LEAST_STRIDE=1),
    ):
        return wsp.solve(problem, time_limit=60, **settings)


def by_windows(problem, proof, reach, **settings):
    result = solve_by_windows(problem, reach, proof=proof, **settings)
    assert result.status == "sat" or (result.status, wsp.check_proof(problem, proof)) == ("unsat", [])
    return result


def test_every_kind_of_rule_agrees_with_brute_force(tmp_path):
    verdicts = Counter()
    for seed in range(400):
        kind = EVERY_KIND[seed % len(EVERY_KIND)]
        problem = random_problem(seed, (wsp.Separation, wsp.Separation, wsp.Binding, kind, kind), (4, 7), (2, 3))
        result = by_windows(problem, tmp_path / "proof", reach=1, options=NO_PRESOLVE)
        assert result.status == verdict(problem), seed
        verdicts[result.status] += "window_nodes" in result.stats
    assert min(verdicts["sat"], verdicts["unsat"]) > 30


@pytest.mark.parametrize(
    ("users", "share", "ingredients"),
    [
        (4, 1.0, [("separation", 2, 2)]),
        (30, 0.3, [("most", 5, 3)]),
        (6, 0.7, [("least", 5, 4), ("most", 4, 3)]),
        (70, 0.3, [("team", 3, 4), ("dependent", 2, 3)]),
    ],
)
def test_certificates_hold_at_the_threshold(users, share, ingredients, tmp_path):
    verdicts, mixed = Counter(), tuple(Ingredient(*each, amount=1) for each in ingredients)
    for seed in range(3):
        shape, low, high = Shape(seed, 90, users, "chance", share, 12, 60, mixed), 0.04, 6
        for _ in range(6):
            problem = shape.problem(load := (low * high) ** 0.5)
            result = by_windows(problem, tmp_path / "proof", reach=8, options={"cliques": False, "greedy": False})
            verdicts[result.status] += "window_nodes" in result.stats
            low, high = (load, high) if result.status == "sat" else (low, load)
    assert min(verdicts["sat"], verdicts["unsat"]) > 1


@pytest.fixture
def helped(monkeypatch):
    """Threads join a window at once. It lists the work that each of their turns found done."""
    turns, advance = [], search.Helper.advance

    def noted(helper, work, run):
        turns.append(helper._search.work)
        return advance(helper, work, run)

    monkeypatch.setattr(search.Helper, "advance", noted)
    for name, value in {"_BEFORE_THREADS": 0, "_SHORTEST_SLICE": 3000, "_LONGEST_SLICE": 30_000}.items():
        monkeypatch.setattr(portfolio, name, value)
    return turns


@pytest.mark.parametrize(("threads", "patience"), [(2, 10_000_000), (3, 20_000)])
def test_threads_share_a_window(threads, patience, helped, monkeypatch, tmp_path):
    monkeypatch.setattr(search, "_PATIENCE", patience)
    verdicts = set()
    for seed in range(8):
        problem = wsp.generate("pipeline", seed=seed, steps=90, edges=70, rules=48 + 3 * seed)
        verdicts.add(by_windows(problem, tmp_path / "proof", reach=10, threads=threads).status)
    assert (verdicts, any(helped)) == ({"sat", "unsat"}, True)


@pytest.mark.usefixtures("helped")
def test_a_refutation_does_not_wait_for_a_helper_to_have_its_turn(monkeypatch, tmp_path):
    def only_for_windows(part, clique):
        return strategies_for(part, clique) if part.step_count < 100 else [Strategy("none", lambda: None)]

    monkeypatch.setattr(portfolio, "strategies_for", only_for_windows)
    monkeypatch.setattr(search.Helper, "advance", lambda *given: RUNNING)
    problem = wsp.generate("pipeline", seed=1, steps=120, edges=100, rules=100)
    assert by_windows(problem, tmp_path / "proof", reach=10, threads=2).status == "unsat"


@pytest.mark.usefixtures("helped")
def test_a_failure_in_a_shared_window_ends_the_run(monkeypatch):
    take_turn = portfolio.Portfolio._take_turn

    def failing(self, strategy, threads):
        if self._is_shared:
            raise ZeroDivisionError
        take_turn(self, strategy, threads)

    monkeypatch.setattr(portfolio.Portfolio, "_take_turn", failing)
    result = solve_by_windows(wsp.generate("pipeline", seed=0, steps=300, edges=240, rules=198), reach=20, threads=2)
    assert (result.status, "ZeroDivisionError" in result.message) == ("error", True)


def test_users_keep_their_names_when_most_are_idle(tmp_path):
    verdicts = set()
    for seed in range(8):
        pipeline = wsp.generate("pipeline", seed=seed, steps=60, users=20, edges=50, rules=16 + 3 * seed, window=10)
        users = [name for user in pipeline.users for name in (*((user, idle) for idle in range(9)), user)]
        problem = wsp.Problem(pipeline.authorisations, pipeline.constraints, users=users)
        verdicts.add(by_windows(problem, tmp_path / "proof", reach=6).status)
    assert verdicts == {"sat", "unsat"}


def test_a_window_that_is_given_up_is_not_taken_as_refuted(tmp_path):
    problems = [wsp.generate("pipeline", seed=seed, steps=90, edges=70, rules=40) for seed in range(4)]
    with mock.patch.object(search, "_PATIENCE", 0):
        assert {by_windows(problem, tmp_path / "proof", reach=10).status for problem in problems} == {"sat"}


def test_the_line_does_not_depend_on_the_order_of_the_steps():
    pipeline, layouts = wsp.generate("pipeline", seed=1, steps=400, users=20, edges=900, rules=100), []
    shuffled = Random(1).sample(list(pipeline.authorisations.items()), 400)

    def build(part, clique):
        layouts.append(layout_of(part))
        return AssignmentEngine(part, clique)

    solve_alone(wsp.Problem(dict(shuffled), pipeline.constraints), build, options=NO_PRESOLVE | {"components": True})
    layout = max(layouts, key=lambda each: len(each.place))
    assert np.max(layout.rule_last - layout.rule_first) < 40  # each rule lay within 25 steps
    assert 15 < layout.reach < 40


@pytest.mark.parametrize("threads", [1, 2])
def test_the_default_solver_cuts_up_a_long_workflow(threads):
    result = wsp.solve(wsp.generate("pipeline", seed=2, steps=1500, edges=1200, rules=870), threads=threads)
    assert (result.status, result.stats.window_nodes > 0) == ("sat", True)


def test_a_sparse_random_problem_is_not_cut_up():
    problem = wsp.generate("teams", seed=36869, steps=150, users=100, share=0.5, edges=75, rules=123, teams=6)
    result = wsp.solve(problem)
    assert (result.status, "learning_nodes" in result.stats, "window_nodes" in result.stats) == ("unsat", True, False)


def test_a_certificate_says_why_a_far_reaching_rule_leaves_a_window_only_exempt_users(tmp_path):
    """The rule cannot get five users, so its steps keep the exempt two, and those cannot do the ring of five."""
    ring = [wsp.Separation(step, (step + 1) % 5) for step in range(5)]
    tail = [wsp.Separation(step, step + 1) for step in range(4, 30)]
    rule = wsp.SuperUserAtLeast(5, [*range(5), 30], [0, 1])
    problem = wsp.Problem(dict.fromkeys(range(31), range(3)), [*ring, *tail, rule])
    options = {"peeling": False, "contraction": False, "mycielski": False}
    assert by_windows(problem, tmp_path / "proof", reach=6, options=options).status == "unsat"
