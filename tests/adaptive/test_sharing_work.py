"""How the searches of a part take turns. Nodes stand in for time, as they do not vary between runs."""

import math

import pytest
from engines import solve_alone

import wsp
from benchmarks.invented import invent
from benchmarks.scenarios import Scenario
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.patterns.search import PatternEngine
from wsp.adaptive.strategy import Forecast, Strategy


def outlook_after(gains):
    forecast = Forecast()
    for done, gain in enumerate(gains):
        forecast.note(1000 * done, 1000 * (done + 1), gain)
    return forecast.outlook


@pytest.mark.parametrize("slices", [10, 50])
def test_a_steady_tree_foretells_what_it_has_left(slices):
    assert outlook_after([0.01] * slices) == pytest.approx((100 - slices) / slices, rel=0.1)


def test_a_tree_that_has_stalled_looks_worse_than_one_that_has_just_got_going():
    assert outlook_after([0.3, *[0] * 19]) > 10 * outlook_after([*[0] * 19, 0.3])
    assert 100 < outlook_after([0] * 20) < math.inf


@pytest.mark.parametrize(
    ("depth", "nodes", "work", "is_hopeful"),
    [(40, 50, 500_000, True), (40, 400, 500_000, False), (4, 4, 500_000, False), (900, 900, 9_000_000, False)],
)
def test_only_a_quick_first_descent_is_hopeful_without_refuting_anything(depth, nodes, work, is_hopeful):
    forecast = Forecast()
    forecast.note(0, work, 0)
    forecast.note_depth(depth, nodes, work)
    assert (forecast.outlook <= 1) == is_hopeful


def test_a_worse_outlook_brings_a_turn_forward_but_never_before_its_start():
    strategy = Strategy("other", lambda: None, share=0.1, zeal=0.5, delay=1000, start=2000)
    assert [strategy.turn_at(outlook) for outlook in (1, 4, 10**6)] == [10_000, 5000, 2000]


def test_a_trial_gives_one_slice_out_of_turn():
    strategy = Strategy("other", lambda: None, share=0.1, delay=1000, trial=5000)
    assert [strategy.turn_at(1, all_work) for all_work in (4000, 6000)] == [10_000, -math.inf]
    strategy.work = 500
    assert strategy.turn_at(1, 6000) == 15_000


@pytest.mark.parametrize(("shape", "load"), [(invent(3146), 2.697), (invent(53103), 2.697), (Scenario(41143), 2.697)])
def test_a_local_search_does_not_hold_up_the_second_tree(shape, load):
    result = wsp.solve(shape.problem(load), options={"contraction": False})
    assert result.status == "unsat"
    assert result.stats["tabu_moves"] < 5500


def promise_of_learning(problem):
    engines = []

    def build(part, clique):
        engines.append(learning_engine(part, clique))
        assert engines[0].promise() == 1
        return engines[0]

    solve_alone(problem, build)
    return engines[0].promise()


def test_learning_promises_more_where_failures_have_near_causes():
    thin = wsp.generate("pipeline", seed=0, steps=300, edges=240, rules=198)
    dense = wsp.generate("lists", seed=0, steps=60, users=10, per_step=6, density=0.42)
    assert promise_of_learning(thin) > 1.5 * promise_of_learning(dense)


@pytest.mark.parametrize(("rules", "length"), [([], 20), ([wsp.AtMost(2, range(5, 36))], 6)])
def test_a_part_knows_its_length(rules, length):
    ring, lengths = [wsp.Separation(step, (step + 1) % 40) for step in range(40)], []

    def build(part, clique):
        lengths.append(part.length)
        return PatternEngine(part)

    solve_alone(wsp.Problem(dict.fromkeys(range(40), range(3)), [*ring, *rules]), build)
    assert lengths == [length]


def test_a_local_search_keeps_its_share_of_a_large_part_that_starts_with_many_clashes():
    result = wsp.solve(wsp.generate("symmetric", seed=0, steps=1000, users=4, density=0.0076), time_limit=60)
    assert result.status == "sat"
    assert result.stats["tabu_moves"] > result.stats.nodes / 3


@pytest.mark.parametrize(("seed", "load"), [(76030, 0.403), (76660, 0.245)])
def test_searches_for_a_plan_do_not_hold_up_learning_beside_a_stalled_tree(seed, load):
    result = wsp.solve(Scenario(seed).problem(load))
    assert result.status == "unsat"
    assert result.stats.get("guided_nodes", 0) < 2 * result.stats["learning_nodes"]


def test_a_start_holds_a_search_back_only_until_all_of_them_have_done_enough():
    strategy = Strategy("other", lambda: None, delay=1000, start=2000, latest_start=3000)
    assert [strategy.turn_at(1, all_work) for all_work in (2500, 3500)] == [2000, 1000]
