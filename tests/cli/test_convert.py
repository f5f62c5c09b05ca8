import pytest
from typer.testing import CliRunner

import wsp
from wsp.cli import app

FEWEST = "#Steps: 2\n#Users: 2\n#Constraints: 1\nMinimise-users\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.mark.parametrize(
    ("suffix", "objective"),
    [("txt", "Minimise-users"), ("opb", "min: +1"), ("lp", "obj: +1"), ("mzn", "minimize"), ("json", ""), ("cnf", "")],
)
def test_converting_keeps_the_objective_or_says_that_it_is_lost(run, tmp_path, suffix, objective):
    (tmp_path / "in.txt").write_text(FEWEST)
    done = run("convert", "in.txt", f"out.{suffix}")
    assert objective in (tmp_path / f"out.{suffix}").read_text()
    assert ("leaves out Minimise-users" in done.stderr) == (not objective)


def test_an_answer_becomes_a_plan_with_names_only_if_it_is_valid(run, tmp_path):
    wsp.write(wsp.Problem({"draft": ["ann", "bo"], "sign": ["bo"]}, [wsp.Separation("draft", "sign")]), "in.json")
    (tmp_path / "bad").write_text("SAT\n-1 2 3 0\n")
    done = run("convert", "in.json", "plan.txt", "--answer", "bad")
    assert (done.exit_code, "separation" in done.stderr, (tmp_path / "plan.txt").exists()) == (1, True, False)
    (tmp_path / "good").write_text("SAT\n1 -2 3 0\n")
    assert run("convert", "in.json", "plan.txt", "--answer", "good").exit_code == 0
    assert (tmp_path / "plan.txt").read_text() == "sat\ndraft: ann\nsign: bo\n"
    run("convert", "in.json", "plan.csv", "--answer", "good")
    assert (tmp_path / "plan.csv").read_text().split() == ["step,user", "draft,ann", "sign,bo"]
    assert [run("verify", "in.json", answer).exit_code for answer in ("good", "bad", "plan.txt")] == [0, 1, 0]
    with pytest.raises(wsp.InputError, match="would replace the problem"):
        run("convert", "in.json", "in.json", "--answer", "good")
