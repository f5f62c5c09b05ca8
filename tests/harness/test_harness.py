import os
import shutil
import signal
import subprocess
import sys
import uuid

import psutil
import pytest
from conftest import ROOT
from misbehaving import CRASHES, DENIES, EATS, EXITS, HANGS, INVENTS, SLOW, USES_MEMORY
from running import marked, scratch, stored, wait_until  # noqa: F401

import wsp
from wsp.harness.store import Store, load
from wsp.harness.table import to_table

EASY = {f"p{seed}": wsp.generate(seed=seed, steps=6, ratio=(50, 90), user_percent=150) for seed in range(12)}
ONE = {"p0": EASY["p0"]}
WITH_TESTS = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), str(ROOT / "tests" / "harness")])}


def test_rows_hold_what_a_paper_needs():
    problem = wsp.Problem({("step", 1): [1, 2], "b": [2]}, [wsp.Separation(("step", 1), "b")])
    table = wsp.compare({"odd names": problem, **ONE}, ["mpb", "cpsat"], time_limit=30, jobs=2)
    assert table[["instance", "solver"]].values.tolist()[:2] == [["odd names", "mpb"], ["odd names", "cpsat"]]
    assert table["plan"][0] == {("step", 1): 1, "b": 2}
    measures = ["seconds", "setup_seconds", "search_seconds", "cpu_seconds", "peak_memory_mb", "nodes"]
    assert table[measures].notna().all(axis=None)
    assert table["repeats"].max() > 1
    assert table["prunes_c"][0] == 1
    assert "numba" in table["versions"][0]
    assert wsp.cross_validate(table) == []


def test_a_misbehaving_solver_costs_one_row_and_leaves_no_process():
    marker = uuid.uuid4().hex
    problem = wsp.Problem({marker: [1], "escape": [1], "c": [1]})
    table = wsp.compare({"p": problem}, [HANGS, CRASHES, EXITS, "csp"], time_limit=2)
    assert table["status"].tolist() == ["timeout", "error", "error", "sat"]
    assert "SIGSEGV" in table["message"][1]
    assert "last words" in table["message"][2]
    wait_until(lambda: not marked(marker))
    assert wsp.compare(ONE, [EATS, "csp"], memory_limit=100)["status"].tolist() == ["memout", "sat"]


def test_a_late_answer_does_not_count():
    assert wsp.compare(ONE, [SLOW], time_limit=0.2)["status"].tolist() == ["timeout"]


def test_peak_memory_belongs_to_its_own_run():
    problems = {steps: wsp.Problem(dict.fromkeys(range(steps), ())) for steps in (5, 3)}
    large, small = wsp.compare(problems, [USES_MEMORY])["peak_memory_mb"]
    assert 140 < large < 200
    assert small < 20


def test_a_script_needs_no_main_guard_and_may_define_its_solver(tmp_path):
    script = (
        "import wsp\nanswer = 'unsat'\ndef mine(problem, run):\n    print('noise')\n    return wsp.Result(answer)\n"
        "wsp.register('mine', mine)\nprint(wsp.compare({'p': wsp.Problem({'a': []})}, ['mine'])['status'][0])"
    )
    (tmp_path / "script.py").write_text(script)
    (tmp_path / "baselines.py").write_text("raise SystemExit('the wrong baselines')")
    for arguments in (["script.py"], ["-c", script]):
        assert subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, text=True) == "unsat\n"


def test_liars_are_caught_and_their_instances_shrunk(tmp_path):
    table = wsp.compare(ONE, ["csp", DENIES], out=tmp_path)
    (split,) = wsp.cross_validate(table)
    assert (split.kind, split.wrong) == ("verdict", ("denies",))
    full, minimal = (wsp.read(path) for path in sorted((tmp_path / "disagreements").iterdir(), reverse=True))
    assert full == ONE["p0"]
    assert (len(minimal.steps), minimal.constraints) == (3, ())
    assert all(len(users) == 1 for users in minimal.authorisations.values())
    (invalid,) = wsp.cross_validate(wsp.compare(ONE, [INVENTS]))
    assert (invalid.kind, invalid.wrong) == ("invalid-plan", ("invents",))


def test_a_table_is_checked_again_and_against_published_answers():
    table = wsp.compare(ONE, ["csp"], expected={"p0": "unsat"})
    (clash,) = wsp.cross_validate(table)
    assert "the published solution is wrong" in clash.message
    table.at[0, "plan"] = {}
    assert [each.kind for each in wsp.cross_validate(table)] == ["invalid-plan"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_with_nothing_lost_or_doubled(tmp_path, stop):
    script = (
        "import wsp.experiments as e, test_harness as t; e._write_report = lambda *_: None;"
        "e.compare(t.EASY, [t.SLOW], out='.', jobs=2)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, env=WITH_TESTS, stderr=subprocess.DEVNULL
    ) as child:
        wait_until(lambda: len(stored(tmp_path)) >= 2)
        family = psutil.Process(child.pid).children(recursive=True)
        with pytest.raises(wsp.InputError, match="another run"):
            Store(tmp_path)
        child.send_signal(stop)
    wait_until(lambda: not any(each.is_running() and each.status() != "zombie" for each in family))
    before = stored(tmp_path)
    with open(tmp_path / "rows.jsonl", "a") as file:
        file.write('{"version": 1, "key": "cut sho')
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=WITH_TESTS, check=True)
    after = stored(tmp_path)
    assert len(before) < len(after)
    assert after[: len(before)] == before
    assert sorted(row["instance"] for row in after) == sorted(EASY)


def test_killing_the_parent_kills_a_hung_worker():
    marker = uuid.uuid4().hex
    problem = f"wsp.Problem(dict.fromkeys([{marker!r}, 2, 3], [1]))"
    script = f"import wsp, misbehaving; wsp.compare({{'p': {problem}}}, [misbehaving.HANGS])"
    with subprocess.Popen([sys.executable, "-c", script], env=WITH_TESTS) as child:
        wait_until(lambda: marked(marker))
        child.kill()
    wait_until(lambda: not marked(marker))


def test_a_stale_row_is_never_reused(tmp_path):
    def saying(status):
        return wsp.Solver("mine", lambda problem, run: wsp.Result(status))

    def added(problems=ONE, solver=saying("unsat"), **settings):  # noqa: B008
        before = len(stored(tmp_path))
        assert len(wsp.compare(problems, [solver], out=tmp_path, **settings)) == 1
        return len(stored(tmp_path)) - before

    assert [added(), added(), added(time_limit=60.0)] == [1, 0, 0]
    changes = [
        {"problems": {"p0": EASY["p1"]}},
        {"time_limit": 5},
        {"memory_limit": 99},
        {"seed": 1},
        {"solver": saying("timeout")},
    ]
    assert [added(**change) for change in changes] == [1] * 5


def test_results_of_a_later_version_are_left_alone(tmp_path):
    (tmp_path / "rows.jsonl").write_text('{"version": 2}\n')
    with pytest.raises(wsp.InputError, match=r"rows\.jsonl:1: .*upgrade"):
        wsp.compare(ONE, ["csp"], out=tmp_path)
    assert (tmp_path / "rows.jsonl").read_text() == '{"version": 2}\n'


def test_a_version_1_folder_still_opens(tmp_path, command):
    shutil.copytree(ROOT / "tests" / "results-v1", tmp_path / "old")
    assert "no disagreements" in command("report", "old").stdout
    table = to_table(*load("old"))
    assert table["assurance"].tolist() == ["confirmed", "confirmed", None, "certified"]


def test_a_dask_cluster_gives_the_same_rows_and_survives_a_dead_worker(tmp_path):
    import threading

    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path / "dask", **options) as cluster:
        victim = next(iter(cluster.workers.values())).pid

        def kill_one():
            wait_until(lambda: len(stored(tmp_path / "out")) >= 3)
            os.kill(victim, signal.SIGKILL)

        (killer := threading.Thread(target=kill_one)).start()
        table = wsp.compare(EASY, [SLOW, "csp"], scheduler=cluster.scheduler_address, out=tmp_path / "out")
        killer.join()
        limited = wsp.compare(ONE, [HANGS], time_limit=0.5, scheduler=cluster.scheduler_address)
        pids = [nanny.pid for nanny in cluster.workers.values()]
        assert victim not in pids
        wait_until(lambda: not any(psutil.Process(pid).children() for pid in pids if pid))
    local = wsp.compare(EASY, ["csp"])
    assert len(stored(tmp_path / "out")) == len(table) == 24
    assert table[table["solver"] == "csp"]["plan"].tolist() == local["plan"].tolist()
    assert list(table.columns) == list(local.columns)
    assert limited["status"].tolist() == ["timeout"]
