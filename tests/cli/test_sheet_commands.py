import json

import pytest
from typer.testing import CliRunner

import wsp
from wsp.cli import app

GRID = "Depot\nName,Notes,order,ship\nIda,new,x,x\nJon,,,x\n"
RULES = "Task A,Task B\norder,ship\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "depot.csv").write_text(GRID)
    (tmp_path / "depot-rules.csv").write_text(RULES)

    def run(line, code=0):
        done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert done.exit_code == code, done.output
        return done

    return run


def test_show_prints_what_was_read_and_ignored(run):
    shown = run("show depot.csv").stdout
    for part in ("ship: Ida, Jon", "order and ship need different", "depot-rules.csv", "'Notes'", "row 1 'Depot'"):
        assert part in shown


@pytest.mark.parametrize("command", ["solve", "explain"])
def test_one_line_says_what_was_read(run, command):
    (line,) = run(f"{command} depot.csv").stderr.splitlines()
    assert all(part in line for part in ("2 steps, 2 users and 1 rule", "depot-rules.csv", "ignored column 'Notes'"))


def test_flags_reach_the_reader(run):
    assert run("solve depot.csv --ignore Jon").stdout == "unsat\n"


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_verify_reads_the_plan_that_solve_writes(run, name):
    run(f"solve depot.csv --out {name}")
    assert run(f"verify depot.csv {name}").stdout == "valid\n"
    run(f"solve depot.csv --ignore Jon --out {name}")
    assert "this plan is valid" in run(f"verify depot.csv {name}", code=1).stdout


def test_verify_leads_with_the_broken_rule(run, tmp_path):
    (tmp_path / "plan.csv").write_text("Employee;Task\nJon;order\nJon;ship\n")
    verdict, first, second = run("verify depot.csv plan.csv", code=1).stdout.splitlines()
    assert (verdict, first[:17], second) == ("invalid", "broken separation", "Jon is not authorised for order")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--out depot.csv", "would replace"),
        ("--proof depot-rules.csv", "would replace"),
        ("--out plan.ods", "use .xlsx"),
        ("--out absent/plan.csv", "no such"),
        ("--out plan.csv --plans 2", "one answer"),
        ("--proof out.proof --fix ship=Jon", "--fix"),
    ],
)
def test_bad_outputs_are_refused_before_solving(run, tmp_path, flags, cause):
    with pytest.raises(wsp.InputError, match=cause):
        run(f"solve depot.csv {flags}")
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == [RULES, GRID]


def test_a_certificate_holds_only_for_a_problem_with_no_plan(run):
    assert run("solve depot.csv --ignore Jon --proof out.proof").stdout == "unsat\n"
    assert run("verify depot.csv out.proof --ignore Jon").stdout.startswith("valid: the certificate")
    assert run("verify depot.csv out.proof", code=1).stdout.startswith("invalid\n")
    assert "no certificate" in run("solve depot.csv --proof other.proof").stderr


def test_a_course_file_may_ask_for_the_fewest_users(run, tmp_path):
    lines = ["#Steps: 3", "#Users: 3", "Authorisations u1 s1", "Authorisations u2 s2", "Minimise-users"]
    (tmp_path / "few.txt").write_text("\n".join(lines))
    answer = json.loads(run("solve few.txt --json").stdout)
    assert (set(answer["plan"].values()), answer["cost"], answer["optimal"]) == ({"u3"}, 1, True)
