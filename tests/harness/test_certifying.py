import pandas as pd
import pytest
from problems import pigeonhole
from running import cli, scratch, stored  # noqa: F401

# ruff: noqa: F811
import wsp
from wsp.harness.store import load
from wsp.harness.table import to_table

TEAMS = wsp.Problem({"a": [1, 2], "b": [1, 2], "c": [1, 2]}, [wsp.Capacity(1)])
PROBLEMS = {"unsat": TEAMS, "sat": wsp.Problem({"a": [1]})}
FORGER = """import wsp
def forge(problem, run):
    if run.proof:
        run.proof.write(b"take my word for it")
    return wsp.solve(problem, "csp")
wsp.register("forger", forge, certifies=True)
"""


def test_each_verdict_says_what_stands_behind_it(tmp_path):
    def assurances(solvers, **more):
        return wsp.compare(PROBLEMS, solvers, out="out", **more)["assurance"].tolist()

    assert assurances(["csp"]) == ["neither", "certified"]
    assert assurances(["csp", "csp-alldiff"])[:2] == ["confirmed", "confirmed"]
    assert assurances(["csp"], certify=True) == assurances(["csp"], certify=True) == ["certified", "certified"]
    assert len(stored(tmp_path / "out")) == 5
    table = to_table(*load("out"))
    assert table["certificate"].tolist() == ["valid", None]
    assert wsp.check_proof(TEAMS, tmp_path / "out" / table["certificate_file"][0]) == []


def test_certifying_exposes_a_lone_liar_and_a_wrong_published_answer():
    denies = wsp.Solver("denies", lambda problem, run: wsp.Result("unsat"), supports=[wsp.Constraint])
    problems = {**PROBLEMS, "pigeons": pigeonhole(4)}
    table = wsp.compare(problems, [denies], expected={"unsat": "sat"}, certify=True)
    assert table["assurance"].tolist() == ["certified", "refuted", "certified"]
    published, split = wsp.cross_validate(table)
    assert "the published solution is wrong" in published.message
    assert (split.instance, split.wrong) == ("sat", ("denies",))


@pytest.mark.parametrize(("certificate", "wrong"), [("valid", ("hopeful",)), ("undecided", ())])
def test_a_certificate_settles_a_split_that_no_plan_does(certificate, wrong):
    rows = {"instance": "p", "solver": ["hopeful", "sure"], "status": ["sat", "unsat"], "certificate": certificate}
    (split,) = wsp.cross_validate(pd.DataFrame(rows))
    assert split.wrong == wrong


def test_a_false_certificate_fails_the_cross_check_and_a_study(tmp_path, cli):
    (tmp_path / "forger.py").write_text(FORGER)
    checking = ("crosscheck", "--plugin", "forger.py", "--solvers", "forger", "--count", 5)
    assert "the certificate of forger is invalid" in cli(*checking, code=1)
    assert "No disagreements" in cli(*checking, "--no-certify")
    wsp.write(pigeonhole(2), "p.txt")
    (tmp_path / "s.toml").write_text(
        'version = 1\nsolvers = ["forger"]\ncertify = true\n[[instances]]\npaths = ["p.txt"]'
    )
    assert "the certificate of forger is invalid" in cli("run", "s.toml", "--plugin", "forger.py", code=1)
