import shlex
import sys
from types import SimpleNamespace

import pytest
from conftest import ROOT
from running import cli, scratch, stored  # noqa: F401

# ruff: noqa: F811
import wsp
from wsp.harness.progress import progress
from wsp.harness.study import read_study

STUDY = 'version = 1\nsolvers = ["mpb"]\n\n[[instances]]\nfamily = "lists"\ncount = 3\nvary.users = [6, 7]\n'
GRID = """version = 1
solvers = ["csp"]
[[instances]]
family = "lists"
parameters = { steps = 5, per_step = 2 }
vary = { users = [3, 4], density = [0.00001, 0.5, 0.9] }
"""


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
        ("[6, 7]", "[6, 7]\nvary.steps = []", 7, "list of values"),
        ("count = 3", "count = 999999", 7, "1,999,998 instances"),
        ("\n\n", "\nobjective = 'even-lod'\n", 3, "did you mean 'even-load'"),
        ("\n\n", "\nexternal = 'mine=./x {problem}'\n", 3, "never defines"),
        ("[6, 7]", "[6, 6]", 4, "two instances are named"),
    ],
)
def test_a_bad_study_names_its_line(tmp_path, old, new, line, cause):
    (path := tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(wsp.InputError, match=rf"study\.toml:{line}: .*{cause}"):
        read_study(path)


def test_a_study_keeps_the_instances_that_it_was_released_with(tmp_path):
    (path := tmp_path / "study.toml").write_text(STUDY)
    first = read_study(path).instances[0]
    assert (first.name, first.value, first.content_hash) == ("users=6/0", 6, "c426904e96a86fbf0169")


def test_a_study_varies_several_parameters_and_each_run_can_be_repeated(tmp_path, cli):
    (tmp_path / "grid.toml").write_text(GRID)
    table = wsp.run_study("grid.toml", out="out", time_limit=9)
    manifest = table.attrs["manifest"]
    assert (manifest.varied, manifest.swept) == (["users", "density"], None)
    assert [(each["users"], each["density"]) for each in table["parameters"]] == [
        (users, density) for users in (3, 4) for density in (0.00001, 0.5, 0.9)
    ]
    generate, compare = (shlex.split(each)[1:] for each in table["command"][0].split(" && "))
    cli(*generate)
    cli(*compare, "--out", "again")
    (again,) = stored(tmp_path / "again")
    assert (again["instance_hash"], again["time_limit"]) == (table["instance_hash"][0], 9)


def test_run_takes_the_encoding_that_its_error_suggests(tmp_path, cli):
    (tmp_path / "staff.csv").write_bytes("user,draft,pay\nИван,x,\nОльга,,x\n".encode("cp1251"))
    (tmp_path / "study.toml").write_text('version = 1\nsolvers = ["csp"]\n[[instances]]\npaths = ["staff.csv"]\n')
    cli("run", "study.toml", "--encoding", "cp1251", "--out", "out")
    assert stored(tmp_path / "out")[0]["plan"] == {"draft": "Иван", "pay": "Ольга"}


def test_a_notebook_is_shown_progress(monkeypatch):
    shown = []
    handle = SimpleNamespace(update=lambda bundle, raw: shown.append(bundle["text/html"]))
    notebook = SimpleNamespace(
        get_ipython=lambda: SimpleNamespace(kernel=object()),
        display=SimpleNamespace(display=lambda bundle, raw, display_id: handle.update(bundle, raw) or handle),
    )
    monkeypatch.setitem(sys.modules, "IPython", notebook)
    with progress("Running", 5, done=3) as advance:
        advance()
    assert 'value="3" max="5"' in shown[0]
    assert "4 of 5" in shown[-1]
