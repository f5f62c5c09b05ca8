import sys
import time

import pytest
from running import cli, scratch, stored  # noqa: F401

# ruff: noqa: F811
import wsp
from wsp.harness.store import load
from wsp.harness.table import to_table

THREE = wsp.Problem(dict.fromkeys("abc", (1, 2, 3)), [wsp.Separation("a", "b")])


def on_three(name, action, **details):
    """A solver that gets through the trial, and does `action` on a real problem."""

    def solve(problem, run):
        if len(problem.steps) > 2:
            return action(run)
        run.start_search()
        return wsp.Result("sat", {"s1": "u1", "s2": "u2"})

    return wsp.Solver(name, solve, **details)


def test_a_timed_out_row_tells_set_up_from_search():
    solvers = [
        on_three("gives-up-building", lambda run: time.sleep(0.2) or run.check_limits()),
        on_three("killed-searching", lambda run: time.sleep(0.05) or run.start_search() or time.sleep(600)),
        on_three("killed-building", lambda run: time.sleep(600)),
    ]
    table = wsp.compare({"p": THREE}, solvers, time_limit=0.2)
    assert table["status"].tolist() == ["timeout"] * 3
    assert (table["search_seconds"] > 0).tolist() == [False, True, False]
    assert (table["setup_seconds"] >= 0.05).all()
    assert (table["setup_seconds"] + table["search_seconds"]).tolist() == pytest.approx(table["seconds"].tolist())


def test_a_run_that_imports_or_compiles_is_not_the_one_that_counts():
    def imports(run):
        run.stats["cold"] = int("colorsys" not in sys.modules)
        import colorsys  # noqa: F401

        time.sleep(0.02)
        return wsp.Result("unsat")

    def compiles(run, done=[]):  # noqa: B006
        run.stats["cold"] = int(not done)
        if not done:
            with sys.modules["numba.core.compiler_lock"].global_compiler_lock:
                done.append(time.sleep(1.6))
        return wsp.Result("unsat")

    solvers = [on_three("imports", imports), on_three("compiles", compiles, warm_up=lambda: __import__("numba"))]
    table = wsp.compare({"p": THREE}, solvers, time_limit=0.8)
    assert table[["status", "cold"]].values.tolist() == [["unsat", 0], ["unsat", 0]]


def test_costs_are_stored_against_time_and_a_false_bound_is_caught(tmp_path):
    wasteful = {"a": 1, "b": 2, "c": 3}

    def hangs(run):
        run.report_plan(wasteful)
        run.report_bound(2)
        time.sleep(600)

    solvers = [
        "csp",
        on_three("hangs", hangs, optimises=[wsp.Objective]),
        on_three("boasts", lambda run: wsp.Result("sat", wasteful, bound=3), optimises=[wsp.Objective]),
    ]
    table = wsp.compare({"p": THREE}, solvers, objective=wsp.FewestUsers(), time_limit=0.5, out="out")
    for rows in (table, to_table(*load("out"))):
        answers = rows[["status", "cost", "bound", "optimal"]].values.tolist()
        assert answers == [["sat", 2, 2, True], ["sat", 3, 2, False], ["sat", 3, 3, True]]
        assert [trace[-1][1] for trace in rows["trace"]] == [2, 3, 3]
        assert [(each.kind, each.wrong) for each in wsp.cross_validate(rows)] == [("bound", ("boasts",))]
    assert table["plan"][1] == wasteful
    assert len(list((tmp_path / "out" / "disagreements").iterdir())) == 2
    table.at[1, "cost"] = 2
    assert "costs 3, not 2" in wsp.cross_validate(table)[0].message


def test_each_problem_may_have_its_own_objectives_and_rows_follow_them(tmp_path):
    problems = {"waived": wsp.Problem({"a": [1], "b": [1]}, THREE.constraints), "plain": THREE}
    for price in (4, 5):
        objective = {"waived": [wsp.Penalties({THREE.constraints[0]: price}), wsp.EvenLoad()], "plain": "even-load"}
        table = wsp.compare(problems, ["csp"], objective=objective, expected={"waived": "unsat"}, out="out")
        assert table["cost"].tolist() == [(price, 2), 1]
        assert wsp.cross_validate(table) == []
    assert len(stored(tmp_path / "out")) == 3
    with pytest.raises(wsp.InputError, match="'waived' has no objective"):
        wsp.compare(problems, ["csp"], objective={"plain": "even-load"})


def test_the_command_finds_an_objectives_data_beside_each_problem(tmp_path, cli):
    (folder := tmp_path / "set").mkdir()
    wsp.write(wsp.Problem({"draft": ["Ann", "Bo"], "pay": ["Ann", "Bo"]}), folder / "p.json")
    assert "p-costs.csv" in cli("compare", "set", "--objective", "costs", code=2)
    (folder / "p-costs.csv").write_text("step,user,cost\ndraft,Ann,5\ndraft,Bo,2\npay,Bo,1\n")
    (folder / "p-plan.csv").write_text("step,user\ndraft,Ann\npay,Ann\n")
    cli("compare", "set", "--solvers", "cpsat", "--objective", "costs,fewest-changes", "--out", "out")
    assert [row["cost"] for row in stored(tmp_path / "out")] == [[2, 1]]
