import pytest
from stored_runs import optimisation, store, tables_of
from typer.testing import CliRunner

from wsp.cli import app
from wsp.report import findings
from wsp.report.merging import merge
from wsp.report.sources import gather


def merged(tmp_path, before, after, **changed):
    return gather([store(tmp_path / "old", before), store(tmp_path / "new", after, **changed)])


def test_only_changes_beyond_noise_are_listed(tmp_path):
    times = {"quicker": (4, 1), "slower": (1, 2), "noise": (1, 1.2), "tiny": (1e-5, 4e-5)}
    before, after = ([(name, "a", "sat", pair[side]) for name, pair in times.items()] for side in (0, 1))
    outcome = merged(tmp_path, [*before, ("lost", "a", "unsat", 9)], [*after, ("lost", "a", "timeout", 10)])
    tables = tables_of(outcome)
    assert [(row["Instance"], row["Change"]) for row in tables["changed-times"]] == [
        ("quicker", "4× faster"),
        ("slower", "2× slower"),
    ]
    assert [list(row.values()) for row in tables["changed-verdicts"]] == [["lost", "a@new", "unsat", "timeout"]]
    (row,) = tables["changes"]
    assert row.items() >= {"Before": "a@old", "Overall": "no clear change", "Timeouts after": "1"}.items()
    assert findings.warnings(outcome) == outcome.disagreements == []


@pytest.mark.parametrize(("factor", "overall"), [(0.7, "faster"), (1.05, "no clear change"), (1.3, "slower")])
def test_a_change_in_every_time_shows_overall(tmp_path, factor, overall):
    before, after = ([(f"p{size}", "a", "sat", size * scale) for size in range(1, 6)] for scale in (1, factor))
    assert tables_of(merged(tmp_path, before, after))["changes"][0]["Overall"] == overall


def test_a_longer_limit_is_no_slowdown(tmp_path):
    before = [("p", "a", "timeout", 10), ("q", "a", "timeout", 10)]
    outcome = merged(tmp_path, before, [("p", "a", "timeout", 60), ("q", "a", "sat", 50)], time_limit=60)
    (row,) = tables_of(outcome)["changes"]
    assert (row["Speed-up"], row["Got slower"], row["Verdicts changed"]) == ("1×", "0", "1")
    assert findings.warnings(outcome)[0].endswith(
        "time limits differ, so times may not compare: 10 s in old; 60 s in new."
    )


@pytest.mark.parametrize(
    ("changed", "named"),
    [({"hardware": {"processor": "new"}}, "machines"), ({"memory_limit": 99}, "memory"), ({"threads": 2}, "threads")],
)
def test_other_conditions_get_a_warning(tmp_path, changed, named):
    (warning,) = findings.warnings(merged(tmp_path, [("p", "a", "sat", 1)], [("p", "b", "sat", 1)], **changed))
    assert named in warning


def test_a_second_run_is_no_second_opinion_but_another_solver_is(tmp_path):
    runs = [("p", "a", "unsat", 1), ("q", "a", "unsat", 1)]
    outcome = merged(tmp_path, runs, [*runs, ("q", "b", "unsat", 1)])
    assert "confirmed 1 of 2 unsat instances; 0 certified, 1 neither" in findings.validation(outcome)[2]


def test_the_parts_of_a_run_are_joined_and_the_latest_run_counts(tmp_path):
    parts = {"old1": ("p", 8), "old2": ("q", 8), "new1": ("p", 1), "new2": ("q", 1)}
    folders = [store(tmp_path / label, [(name, "a", "sat", seconds)]) for label, (name, seconds) in parts.items()]
    outcome = gather([*folders, store(tmp_path / "rival", [(name, "cpsat", "sat", 4) for name in "pq"])])
    assert outcome.manifest.solvers == ["a@old1+old2", "a@new1+new2", "cpsat"]
    assert tables_of(outcome)["baselines"][0]["Speed-up"] == "4×"


def test_instances_are_matched_by_content(tmp_path):
    after = [("p", "a", "unsat", 1, {"instance_hash": "edited"}), ("moved/q", "a", "sat", 1, {"instance_hash": "q"})]
    outcome = merged(tmp_path, [("p", "a", "sat", 1), ("q", "a", "sat", 1)], after)
    assert outcome.table["instance"].tolist() == ["p", "q", "p@new", "q"]
    assert not outcome.disagreements
    assert "kept apart, as in p@new" in findings.warnings(outcome)[0]


def test_costs_under_two_objectives_are_not_compared(tmp_path):
    first, second = optimisation(tmp_path / "first"), optimisation(tmp_path / "second")
    second.table.loc[0, ["cost", "bound"]] = 2
    assert list(tables_of(merge({"x": first, "y": second}))["changed-verdicts"][0].values())[2:] == [
        "optimal at 3",
        "optimal at 2",
    ]
    second.manifest.objective = "even-load"
    assert "changes" not in tables_of(merge({"x": first, "y": second}))


def test_the_command_leaves_its_folders_alone_and_fails_on_a_flipped_verdict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store(tmp_path / "one" / "out", [("p", "a", "sat", 1)])
    store(tmp_path / "two" / "out", [("p", "a", "unsat", 1)], time_limit=5)
    done = CliRunner().invoke(app, ["report", "one/out", "two/out"])
    assert done.exit_code == 1
    assert "so a@two/out is wrong" in done.stdout
    assert "time limits differ" in done.stderr
    assert [str(file.relative_to(tmp_path)) for file in tmp_path.rglob("*.html")] == ["results/merged/report.html"]
