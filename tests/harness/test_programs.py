import shlex
import subprocess
import sys
import uuid

import pytest
from conftest import ROOT
from running import cli, marked, scratch, stored, wait_until  # noqa: F401

# ruff: noqa: F811
import wsp
from wsp.harness.job import Entrant

PYTHON = [sys.executable, "-S", "-E"]
EXAMPLE = [*PYTHON, str(ROOT / "examples" / "my_program.py"), "{problem}"]
NAMED = wsp.Problem({"s2": ["u7", ("a", 1)], "$(touch x)": ["u7"], 3: ["u7"]}, [wsp.Separation("s2", 3)])
PAIR = wsp.Problem({"s1": ["u1", "u2"], "s2": ["u1", "u2"]}, [wsp.Separation("s1", "s2")])


def script(name, body, **details):
    """A program that does `body` on a problem of three steps, and solves the trial."""
    trial = "grep -q 'Steps: 2' \"$0\" && { printf 'sat\\ns1: u1\\ns2: u2\\n'; exit; }"
    return wsp.register_command(name, ["sh", "-c", f"{trial}; {body}", "{problem}"], **details)


def sleeper(marker):
    return shlex.join([*PYTHON, "-c", f"import time; time.sleep(600)  # {marker}"])


def test_a_plan_comes_back_in_the_callers_names():
    wsp.register_command("mine", EXAMPLE)
    assert wsp.solve(NAMED, "mine").plan == {"s2": ("a", 1), "$(touch x)": "u7", 3: "u7"}
    assert wsp.solve(wsp.Problem({"a": [1]}, [wsp.Capacity(1)]), "mine").status == "unsupported"


@pytest.mark.parametrize(
    ("format", "start"), [("json", "{"), ("dimacs", "c read this with --users 2"), ("cnf", "p cnf"), ("csv", "s1")]
)
def test_a_program_gets_its_format_and_its_words_untouched(format, start):
    words = ["sh", "-c", 'echo "$1" >&2; head -c 1500 "$0" >&2; echo unsat', "{problem}", "$HOME; * {x} {users} {seed}"]
    result = wsp.solve(PAIR, wsp.register_command("mine", words, format=format), seed=5)
    assert result.status == "unsat"
    assert "$HOME; * {x} 2 5\n" in result.stats.output
    assert start in result.stats.output


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("echo unsat; exit 20", "unsat", ""),
        ("echo thinking; echo unsat > {solution}", "unsat", ""),
        ("echo unsat; exit 3", "error", "exited with code 3"),
        ("echo unsat; kill -SEGV $$", "error", "SIGSEGV"),
        ("true", "error", "printed nothing"),
        ("echo hello", "error", "the program's output"),
        ("printf 'sat\\ns1: u1\\ns2: u1\\ns3: u1\\n'", "error", "invalid plan"),
        ("printf 'sat\\ns1: u9\\n'", "error", "line 2"),
        ("echo unsupported; exit 1", "unsupported", "said unsupported"),
        ("echo s UNKNOWN", "timeout", "said unknown"),
        ("yes", "error", "printed over"),
    ],
)
def test_what_a_program_says_is_not_taken_on_trust(body, status, message):
    result = wsp.solve(NAMED, script("mine", body), time_limit=60)
    assert result.status == status
    assert message in result.message


def test_limits_hold_for_a_program_and_its_children_and_failed_rows_keep_their_output():
    marker = uuid.uuid4().hex
    hoard = shlex.join([*PYTHON, "-c", "import time; hoard = b'x' * 150_000_000; time.sleep(600)"])
    solvers = [
        script("hangs", f"echo still thinking; trap '' TERM; {sleeper(marker)} & wait"),
        script("eats", f"{hoard} & wait"),
        script("leaves", f"(setsid {sleeper(marker)} &); echo unsat; sleep 0.1"),
        script("fails", "echo no licence >&2; exit 1"),
    ]
    table = wsp.compare({"p": NAMED}, solvers, time_limit=2, memory_limit=60)
    assert table["status"].tolist() == ["timeout", "memout", "unsat", "error"]
    assert table["output"].tolist() == ["still thinking", "", "", "no licence"]
    assert (table["startup_seconds"] > 0).all()
    assert not marked(marker)


def test_a_program_dies_with_its_caller():
    marker = uuid.uuid4().hex
    words = [*shlex.split(sleeper(marker)), "{problem}"]
    source = f"import wsp; wsp.solve(wsp.Problem({{}}), wsp.register_command('mine', {words!r}))"
    with subprocess.Popen([sys.executable], stdin=subprocess.PIPE, text=True) as caller:
        caller.stdin.write(source)
        caller.stdin.close()
        wait_until(lambda: marked(marker))
        caller.kill()
    wait_until(lambda: not marked(marker))


def test_a_study_uses_a_program_whose_rows_last_until_it_is_rebuilt(tmp_path, cli):
    wsp.write(wsp.Problem({"a": []}), "p.txt")
    (tmp_path / "study.toml").write_text('version = 1\nsolvers = ["mine"]\n[[instances]]\npaths = ["p.txt"]\n')
    assert "unknown solver 'mine'" in cli("run", "study.toml", code=2)
    counts = []
    for build in (1, 1, 2):
        (tmp_path / "my solver").write_text(f"#!/bin/sh\necho unsat # build {build}\n")
        (tmp_path / "my solver").chmod(0o755)
        cli("run", "study.toml", "--external", "mine='./my solver' {problem}", "--out", "out")
        counts.append(len(stored(tmp_path / "out")))
    assert counts == [1, 1, 2]


@pytest.mark.parametrize(
    "words",
    [["./run.sh"], ["sh", "-c", "build/solver $0"], ["sh", "--config=build/solver"], [sys.executable, "main.py"]],
)
def test_a_rebuilt_program_is_noticed_behind_a_script(tmp_path, words):
    (tmp_path / "build").mkdir()
    (tmp_path / "run.sh").write_text('#!/bin/sh\nexec "$(dirname "$0")/build/solver" "$1" 2>>log\n')
    (tmp_path / "main.py").write_text("import its_helper")
    hashes = []
    for run, build in enumerate((1, 1, 2)):
        for name, text in (("build/solver", build), ("its_helper.py", build), ("log", run)):
            (tmp_path / name).write_text(str(text))
        for name in ("run.sh", "build/solver"):
            (tmp_path / name).chmod(0o755)
        hashes.append(Entrant(wsp.register_command("mine", [*words, "{problem}"], replace=True)).code_hash)
    assert hashes[0] == hashes[1] != hashes[2]


def test_the_example_passes_the_cross_check(cli):
    assert "No disagreements" in cli("crosscheck", "--external", f"mine={shlex.join(EXAMPLE)}", "--count", 29)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--external", "./x {problem}"], "NAME=COMMAND"),
        (["--external", "mine=./absent {problem}"], "no such program"),
        (["--external", "mine=./plain {problem}"], "make it executable"),
        (["--external", "mine=cat"], "{problem}"),
        (["--external", "mine=cat '{problem}"], "no closing quotation"),
        (["--external", "mpb=cat {problem}"], "exists already"),
        (["--external", "mine=cat {problem}", "--external-format", "jsn"], "did you mean 'json'"),
        (["--external", "mine=cat {problem}", "--external-supports", "bindng"], "did you mean 'binding'"),
    ],
)
def test_a_bad_command_is_refused_before_anything_runs(tmp_path, cli, flags, cause):
    (tmp_path / "plain").touch()
    assert cause in cli("crosscheck", *flags, code=2)
