import csv
import re

import pytest
from conftest import ROOT

import wsp
from wsp.harness.comparison import Outcome
from wsp.harness.store import Manifest
from wsp.harness.study import read_study
from wsp.harness.table import to_table
from wsp.harness.validation import unsat_confirmations
from wsp.report import write_report
from wsp.report.statistics import prepared, summaries

STUDY = 'version = 1\nsolvers = ["mpb"]\n\n[[instances]]\nfamily = "lists"\ncount = 3\nvary.users = [6, 7]\n'


def outcome_of(runs, **described):
    rows = {
        str(key): {"instance": name, "solver": solver, "status": status, "seconds": seconds, "search_seconds": seconds}
        | {"time_limit": 10, "threads": 1, "seed": 0}
        for key, (name, solver, status, seconds) in enumerate(runs)
    }
    instances = {name: {"group": name, "value": len(name)} for name, *_ in runs}
    manifest = Manifest(
        solvers=list(dict.fromkeys(run[1] for run in runs)), instances=instances, keys=list(rows), **described
    )
    table = to_table(manifest, rows)
    return Outcome(table, manifest, wsp.cross_validate(table))


def test_timeouts_stay_in_every_average():
    outcome = outcome_of(
        [("p", "a", "sat", 1), ("p", "b", "sat", 4), ("q", "a", "unsat", 0.1), ("q", "b", "timeout", 11)]
    )
    solved, speedups, *_ = summaries(prepared(outcome.table), outcome.manifest)
    assert (
        dict(zip(solved.header, solved.rows[1], strict=True)).items()
        >= {"Solved": "1/2", "PAR-2": "12 s", "Median": "≥ 7 s"}.items()
    )
    assert speedups.rows == [["b", "2", "20×", "4 – 100", "20×", "0", "0 / 1"]]


def test_only_another_solver_confirms_unsat():
    runs = [("p", "a", "unsat", 1), ("p", "a:x=off", "unsat", 1), ("q", "a", "unsat", 1), ("q", "b", "unsat", 1)]
    assert unsat_confirmations(outcome_of(runs).table) == (2, 1)


def test_names_stay_text_everywhere(tmp_path):
    name, solver = "=cmd|'<script>alert(1)</script>'", r"_$\frac{&%#$ <b>"
    runs = [(name, solver, "sat", 1), (name, "b", "unsat", 1), ("q", solver, "timeout", 10), ("q", "b", "error", 0)]
    write_report(outcome_of(runs, title="<i>", swept="$x", pair=[solver, "b"]), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page
    assert not re.search("<script|<b>|<i>|https?://", page)
    assert page.count("data:image/png") == len(list(tmp_path.glob("figures/*.pdf"))) == 4
    with open(tmp_path / "results.csv", newline="") as file:
        assert next(csv.DictReader(file))["instance"] == f"'{name}"
    assert (
        r"\_\$\textbackslash{}frac\{\&\%\#\$ \textless{}b\textgreater{} &"
        in (tmp_path / "tables/solved.tex").read_text()
    )
    assert r"=cmd\|'\<script\>" in (tmp_path / "summary.md").read_text()


@pytest.mark.parametrize("runs", [[("p", "a", "timeout", 10)], [("p", "a", "unsupported", 0), ("p", "b", "sat", 1)]])
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_report_needs_no_decided_run(tmp_path, runs):
    write_report(outcome_of(runs), tmp_path)
    assert "0/1" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("path", sorted((ROOT / "experiments").glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_studies_load(path):
    assert read_study(path, quick=True).instances


def test_a_quick_study_is_a_subset_of_the_full_one(tmp_path):
    (path := tmp_path / "study.toml").write_text(STUDY)
    quick, full = ({each.name: each.problem for each in read_study(path, size).instances} for size in (True, False))
    assert (len(quick), len(set(full.values()))) == (4, 6)
    assert quick.items() <= full.items()


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("version = 1", "version = 2", 1, "version = 1"),
        ('"mpb"', '"mbp"', 2, "did you mean 'mpb'"),
        ("\n\n", "\ntime_limt = 3\n", 3, "did you mean 'time_limit'"),
        ("\n\n", "\ntime_limit = -3\n", 3, "from 0"),
        ("count = 3", "count = 'many'", 6, "whole number"),
        ("count = 3", "count = ", 6, "not valid TOML"),
        ('"lists"', '"list"', 5, "did you mean 'lists'"),
        ("[6, 7]", "6", 7, "list of values"),
        ("[6, 7]", "[6, 6]", 4, "two instances are named"),
    ],
)
def test_a_bad_study_names_its_line(tmp_path, old, new, line, cause):
    (path := tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(wsp.InputError, match=rf"study\.toml:{line}: .*{cause}"):
        read_study(path)
