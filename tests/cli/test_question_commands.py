import json
import shlex
import shutil

import pytest
from conftest import ROOT
from problems import too_hard
from typer.testing import CliRunner

import wsp
from wsp.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")

    def run(line, code=0):
        done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert done.exit_code == code, done.output
        return done.stdout

    return run


def test_from_a_workbook_to_a_repaired_balanced_plan(run):
    assert "wsp repair" in run("explain examples/purchasing.xlsx").splitlines()[-1]
    assert "after 1 change" in run("repair examples/purchasing.xlsx --only grants --out mended.xlsx")
    command = "optimise mended.xlsx --objective fewest-changes,even-load --previous examples/purchasing.xlsx"
    assert "# steps changed: 1\n" in run(f"{command} --out plan.csv")
    assert run("verify mended.xlsx plan.csv") == "valid\n"
    answer = json.loads(run(f"{command} --json"))
    assert (answer["cost"], answer["optimal"]) == ([1, 2], True)
    assert json.loads(run("resilience mended.xlsx --json"))["absences"] == 0
    assert "\npay: Femi\n" in run("candidates mended.xlsx --fix pay=Femi")
    assert json.loads(run("candidates mended.xlsx --json"))["complete"]


def test_a_workbook_holds_its_own_penalties_and_costs(run):
    printed = run("optimise examples/purchasing.xlsx --objective penalties,costs")
    assert "# total penalty: 2\n#   broken: approve budget and check invoice need different users\n" in printed
    assert "# total cost: 15\n" in printed


def test_protected_rules_are_not_waived(run):
    command = "repair examples/purchasing.xlsx --only waivers"
    protected = "--protect 'pay,approve budget' --protect 'check invoice and pay need different users'"
    assert json.loads(run(f"{command} {protected} --json"))["waivers"] == [
        "approve budget and check invoice need different users"
    ]
    assert "No repair is possible" in run(f"{command} --protect separation")


def test_no_plan_is_an_answer(run):
    assert run("optimise examples/purchasing.xlsx --objective even-load") == "unsat\n"
    assert "There is no plan" in run("candidates examples/purchasing.xlsx")
    assert "There is no plan" in run("resilience examples/purchasing.xlsx")


def test_explain_names_the_fixed_step(run):
    printed = run("explain examples/software-release.txt --fix s1=u1 --fix s2=u1")
    assert "fixed to u1" in printed
    assert "nobody" not in printed


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("optimise examples/holiday-cover.csv", "say what to optimise"),
        ("optimise examples/holiday-cover.csv --objective costs", "needs --costs"),
        ("optimise examples/holiday-cover.csv --objective even-load --costs x.csv", "would be ignored"),
        (
            "optimise examples/holiday-cover.csv --previous examples/purchasing.xlsx --out examples/purchasing.xlsx",
            "replace",
        ),
        ("repair examples/purchasing.xlsx --protect seperation", "did you mean 'separation'"),
        ("repair examples/purchasing.xlsx --out examples/purchasing.xlsx", "would replace"),
    ],
)
def test_bad_requests_are_refused(run, line, words):
    with pytest.raises(wsp.InputError, match=words):
        run(line)


def test_a_limit_gives_what_is_known_and_exit_code_3(run):
    wsp.write(too_hard(), "hard.txt")
    assert not json.loads(run("candidates hard.txt --time-limit 0.05 --json", code=3))["complete"]
    assert run("optimise hard.txt --objective fewest-users --time-limit 0.05", code=3) == ""
    roomy = wsp.generate("symmetric", seed=1, steps=200, users=40, density=0.5)
    wsp.write(roomy, "roomy.txt")
    assert "a better plan may exist" in run("optimise roomy.txt --objective fewest-users --time-limit 0.5", code=3)
