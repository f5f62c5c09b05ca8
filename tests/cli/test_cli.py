import json
import re
import shlex
import shutil

import pytest
from conftest import ROOT
from problems import too_hard

import wsp

PURCHASE, RELEASE = ROOT / "examples/purchase-approval.csv", ROOT / "examples/software-release.txt"
HOLIDAY = (ROOT / "examples/holiday-cover.csv", "--rules", ROOT / "examples/holiday-cover-rules.csv")


def test_solve_prints_a_solution_that_verify_accepts(command, tmp_path):
    printed = command("solve", RELEASE).stdout
    assert re.fullmatch(r"sat\n(s\d: u\d\n){5}", printed)
    for solution in (printed, command("solve", RELEASE, "--json").stdout):
        (tmp_path / "plan").write_text(solution)
        assert command("verify", RELEASE, "plan").stdout == "valid\n"


def test_verify_names_each_fault(command, tmp_path):
    (tmp_path / "plan").write_text("sat\ns1: u1\ns2: u1\ns3: u1\ns4: u3\n")
    faults = command("verify", RELEASE, "plan", code=1).stdout
    assert all(each in faults for each in ("s5 has no user", "u1 is not authorised for s3", "s1 and s2 need different"))
    (tmp_path / "plan").write_text("unsat\n")
    assert "this plan is valid" in command("verify", RELEASE, "plan", code=1).stdout


def test_exit_codes(command, tmp_path):
    wsp.write(too_hard(), tmp_path / "hard.txt")
    assert command("solve", *HOLIDAY).stdout == "unsat\n"
    assert command("solve", "hard.txt", "--time-limit", "0.1", code=3).stdout == ""
    assert "one-team" in command("solve", RELEASE, "--solver", "mpb", code=2).stderr
    assert "absent.txt: no such file" in command("solve", "absent.txt", code=2).stderr
    assert "no such file" in command("convert", RELEASE, "absent/out.json", code=2).stderr
    assert "did you mean 'steps'" in command("generate", "step=3", code=2).stderr
    assert "not a result folder" in command("report", ".", code=2).stderr


def test_plans_and_fixed_steps(command):
    listed = json.loads(command("solve", PURCHASE, "--plans", 99, "--fix", "pay=Gus", "--json").stdout)
    assert listed["exhausted"]
    assert listed["plans"] == list(wsp.plans(wsp.read(PURCHASE), fixed={"pay": "Gus"}))
    assert command("solve", PURCHASE, "--plans", 2).stdout.count("sat\n") == 2


def test_another_solver_confirms_an_explanation(command):
    assert "check invoice and pay need different users" in command("explain", *HOLIDAY, "--out", "core.json").stdout
    assert command("solve", "core.json", "--solver", "csp").stdout == "unsat\n"
    assert "would replace" in command("explain", "core.json", "--out", "core.json", code=2).stderr


def test_compare_goes_on_past_an_unreadable_file_and_reads_published_answers(command, tmp_path):
    (folder := tmp_path / "set").mkdir()
    shutil.copy(RELEASE, folder / "1.txt")
    (folder / "2.txt").write_text("#Steps: x")
    done = command("compare", "set", "--solvers", "csp", "--out", "out", code=2)
    assert "2.txt:1:" in done.stderr
    assert "1/1" in done.stdout
    (folder / "1-solution.txt").write_text("unsat")
    again = command("compare", "set", "--solvers", "csp", "--out", "out", code=1).stdout
    assert "1 run was already stored" in again
    assert "the published solution is wrong" in again


def test_crosscheck_shrinks_a_fault_in_a_plugin(command, tmp_path):
    source = (ROOT / "examples/my_solver.py").read_text()
    (tmp_path / "buggy.py").write_text(source.replace("            del plan[steps[0]]\n", ""))
    assert (
        "first-fit is wrong" in command("crosscheck", "--plugin", "buggy.py", "--solvers", "first-fit", code=1).stdout
    )
    (minimal,) = tmp_path.glob("wsp-disagreements/*-minimal.json")
    assert len(wsp.read(minimal).steps) <= 3
    (tmp_path / "buggy.py").write_text("import wsp\nwsp.regster()\n")
    assert "buggy.py:2: AttributeError" in command("solvers", "--plugin", "buggy.py", code=2).stderr


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_is_true(page, command, tmp_path, monkeypatch):
    """Links must lead somewhere, Python blocks must run, and console blocks must print what they show."""
    text = page.read_text()
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", text):
        assert "://" in target or (page.parent / target).exists(), target
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for line, shown in re.findall(r"^\$ wsp (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE):
            printed = command(*shlex.split(line)).stdout
            assert all(part in printed for part in shown.split("...\n")), printed
