"""What the solvers write: a true unsat always checks, and a false one never does."""

import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pytest
from certifying import barely_unsatisfiable, clique, mycielski, with_rules
from engines import NO_PRESOLVE
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import verdict
from problems import EVERY_KIND, PATTERN_KINDS, random_problem, small_problems, too_hard

import wsp
from wsp.adaptive import TECHNIQUES, model, portfolio, solver
from wsp.adaptive.learning.search import learning_engine
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, TEAMS, no_rules
from wsp.adaptive.strategy import Strategy
from wsp.kernels import evidence, transcript
from wsp.proofs import replay


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("certified") / "proof"


def certified(problem, path, name="adaptive", **settings):
    status = wsp.solve(problem, name, proof=path, **settings).status
    assert status == "sat" or (status, wsp.check_proof(problem, path)) == ("unsat", [])
    return status


def test_the_writers_and_the_checker_number_the_records_alike():
    numbers = {name: value for name, value in vars(evidence).items() if type(value) is int and name[0] != "_"}
    assert sorted(numbers.values()) == list(range(37))
    assert numbers == {name: getattr(replay, name) for name in numbers}


@settings(max_examples=100)
@given(small_problems(EVERY_KIND), st.sets(st.sampled_from(TECHNIQUES)))
def test_corner_cases_are_certified_whichever_techniques_are_off(path, problem, off):
    assert certified(problem, path, options=dict.fromkeys(off, False)) == verdict(problem)


@settings(max_examples=60)
@given(small_problems(PATTERN_KINDS), st.sampled_from(["mpb", "pb"]))
def test_pattern_backtracking_is_certified(path, problem, name):
    assert certified(problem, path, name) == verdict(problem)


@pytest.mark.parametrize("kind", EVERY_KIND, ids=lambda kind: kind.kind)
def test_every_kind_of_rule_is_certified(kind, path):
    decisive = 0
    for seed in range(10):
        problem = barely_unsatisfiable(seed, (wsp.Separation, *[kind] * 8), path=path)
        assert wsp.check_proof(problem, path) == []
        assert certified(problem, path, options=NO_PRESOLVE) == "unsat"
        decisive += type(problem.constraints[-1]) is kind
    assert decisive


@dataclass(frozen=True)
class Rotation(wsp.Constraint):
    steps: tuple
    user_independent = True

    def holds(self, plan):
        return all(plan[first] != plan[second] for first, second in pairwise(self.steps))


class LoweredRotation(Rotation):
    def lower(self):
        return [wsp.Separation(*pair) for pair in pairwise(self.steps)]


class WronglyLoweredRotation(Rotation):
    def lower(self):
        return [wsp.AtMost(0, self.steps)]


@dataclass(frozen=True)
class Rising(wsp.Constraint):
    steps: tuple

    def holds(self, plan):
        return all(plan[first] < plan[second] for first, second in pairwise(self.steps))


@pytest.mark.parametrize("kind", [Rotation, LoweredRotation, WronglyLoweredRotation, Rising])
def test_a_users_own_kind_is_certified_by_its_holds_alone(kind, path):
    rules = [kind((0, 1, 2)), kind((2, 3, 4)), wsp.Separation(4, 0)]
    enough = 5 if kind is Rising else 3
    for users, status in ((enough - 1, "unsat"), (enough, "sat")):
        problem = wsp.Problem(dict.fromkeys(range(5), range(users)), rules)
        assert certified(problem, path) == status
    assert wsp.check_proof(problem, path)


@pytest.mark.parametrize("seed", range(3))
def test_a_search_that_threads_share_is_certified(seed, path, monkeypatch):
    for name, value in {"_BEFORE_THREADS": 0, "_SHORTEST_SLICE": 300, "_LONGEST_SLICE": 3000}.items():
        monkeypatch.setattr(portfolio, name, value)
    graph = wsp.generate("symmetric", seed=seed, steps=45, users=7, density=0.5)
    for problem in (graph, with_rules(graph, [*graph.constraints, wsp.AtMost(3, graph.steps[:5])])):
        assert certified(problem, path, threads=3, options={"cliques": False}) == "unsat"


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_certificate_holds_after_any_rule_is_appended(path, seed):
    problem = barely_unsatisfiable(seed, path=path) if seed % 3 else mycielski(4, 3)
    assert certified(problem, path) == "unsat"
    donor = random_problem(seed, EVERY_KIND, steps=(5, 5), users=(3, 3), rules=3)
    steps = dict(zip(donor.steps, problem.steps, strict=False))
    users = dict(zip(donor.users, problem.users, strict=False))
    for rule in donor.constraints:
        rule = rule.renamed(steps, users)
        if isinstance(rule, wsp.Outranks):
            rule = wsp.Outranks(*rule.steps, {user: rank for rank, user in enumerate(problem.users)})
        assert wsp.check_proof(with_rules(problem, [*problem.constraints, rule]), path) == []


def rules_do_not_tell_users_apart(monkeypatch):
    roster = Part.roster.func
    monkeypatch.setattr(Part, "roster", property(lambda part: roster(replace(part, table=no_rules(1), capacity=None))))
    monkeypatch.setattr(  # this engine leans on the roster most
        portfolio, "strategies_for", lambda *given: [Strategy("alone", lambda: learning_engine(*given))]
    )


def changing_rules(change):
    def seed(monkeypatch):
        table_of = solver.table_of
        monkeypatch.setattr(solver, "table_of", lambda *given: change(table_of(*given)))

    return seed


def changing_the_model(change):
    def seed(monkeypatch):
        new_model = solver.new_model
        monkeypatch.setattr(solver, "new_model", lambda *given: (made := new_model(*given)) and change(made))

    return seed


def capacities_are_one_too_low(monkeypatch):
    capacities = model.capacities
    monkeypatch.setattr(model, "capacities", lambda given: None if not given.loads else (capacities(given) - 1).clip(0))


def without_last_teams(table):
    sets, has_teams = table.sets.copy(), (table.sort == TEAMS) & (np.diff(table.first_set) > 0)
    sets[table.first_set[1:][has_teams] - 1] = 0
    return table._replace(sets=sets)


def one_more_separation(made):
    return replace(made, separations=np.concatenate([made.separations, [[0, len(made.names) - 1]]]))


BUGS = {
    "rules do not tell users apart": rules_do_not_tell_users_apart,
    "capacities are one too low": capacities_are_one_too_low,
    "at-most is one too low": changing_rules(lambda them: them._replace(limit=them.limit - (them.sort == AT_MOST))),
    "at-least is one too high": changing_rules(lambda them: them._replace(limit=them.limit + (them.sort == AT_LEAST))),
    "a team is lost": changing_rules(without_last_teams),
    "a user is lost": changing_the_model(lambda made: replace(made, authorised=made.authorised & ~1)),
    "a separation is made up": changing_the_model(one_more_separation),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_seeded_bug_in_the_solver_is_caught(bug, path, monkeypatch):
    kinds = (*PATTERN_KINDS, wsp.OneTeam, wsp.Capacity)
    options = NO_PRESOLVE | {"local_search": False}
    wsp.solve(clique(3, 2), proof=path)  # the solver warms up before it is broken
    BUGS[bug](monkeypatch)
    caught = 0
    for seed in range(1500):
        problem = random_problem(seed, kinds, steps=(5, 9), users=(3, 5), rules=2, planted=True)
        if wsp.solve(problem, proof=path, time_limit=5, options=options).status == "unsat":
            assert wsp.check_proof(problem, path)
            caught += 1
            if caught == 8:
                return
    assert caught, "the bug never led to a false unsat"


def test_a_solver_that_cannot_certify_says_so_before_it_starts(tmp_path):
    started = []
    for name in ("co14", wsp.Solver("mine", lambda problem, run: started.append(run))):
        with pytest.raises(wsp.InputError, match="cannot write a certificate"):
            wsp.solve(clique(3, 2), name, proof=tmp_path / "proof")
    assert not started and not list(tmp_path.iterdir())


def test_a_bad_path_fails_before_the_search(tmp_path):
    for bad in (tmp_path, tmp_path / "absent" / "proof", 3, True):
        with pytest.raises(wsp.InputError):
            wsp.solve(too_hard(), proof=bad, time_limit=5)
    with pytest.raises(wsp.InputError, match="fixed"):
        wsp.solve(clique(3, 2), proof=tmp_path / "proof", fixed={0: 0})
    assert not list(tmp_path.iterdir())


def test_only_an_unsat_writes_or_replaces_the_file(tmp_path):
    earlier = tmp_path / "earlier"
    earlier.write_text("mine")
    for target in (earlier, tmp_path / "new"):
        assert wsp.solve(clique(3, 3), proof=target).status == "sat"
        assert wsp.solve(too_hard(), proof=target, time_limit=0.05).status == "timeout"
    assert list(tmp_path.iterdir()) == [earlier] and earlier.read_text() == "mine"
    assert certified(clique(3, 2), earlier) == "unsat"


def test_a_long_certificate_goes_through_a_temporary_file(path, monkeypatch):
    problem = wsp.generate("counting", seed=0, share=0.2, at_most=33)
    assert wsp.solve(problem, proof=path).status == "unsat"
    in_memory = path.read_bytes()
    monkeypatch.setattr(transcript, "_IN_MEMORY", len(in_memory) // 3)
    wsp.solve(problem, proof=path)
    assert path.read_bytes() == in_memory
    assert wsp.check_proof(problem, path) == []


def test_the_logs_of_finished_searches_do_not_pile_up():
    spool = transcript.Spool()
    buffers = [weakref.ref(spool.new_log(np.arange(3)).records) for _ in range(12)]
    assert sum(buffer() is not None for buffer in buffers) == transcript._MOST_SPARES


def test_solves_in_several_threads_do_not_share_their_logs(tmp_path):
    problem = wsp.generate("counting", seed=0, share=0.2, at_most=33)
    paths = [tmp_path / f"{number}.proof" for number in range(12)]
    with ThreadPoolExecutor(3) as pool:
        assert {result.status for result in pool.map(lambda path: wsp.solve(problem, proof=path), paths)} == {"unsat"}
    assert len({path.read_bytes() for path in paths}) == 1
