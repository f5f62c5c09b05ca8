"""What users keep outside the package: their pickles, and their own kinds of rule."""

import pickle
import runpy
from pathlib import Path

from conftest import ROOT

import wsp


def test_objects_pickled_by_version_0_2_still_load():
    """Never regenerate the file: it names the modules of that version."""
    kept = pickle.loads(Path(__file__).with_name("objects-0.2.pickle").read_bytes())
    rules = [wsp.Separation("a", "b"), wsp.Binding("b", "c"), wsp.AtMost(2, ["a", "b", "c"])]
    rules += [wsp.AtLeast(2, ["a", "c"]), wsp.OneTeam(["a", "b"], [["ann", "bo"]])]
    assert kept["problem"] == wsp.Problem({"a": ["ann"], "b": ["ann", "bo"], "c": ["bo"]}, rules)
    result, conflict = kept["result"], kept["conflict"]
    assert (result.status, result.plan, result.optimal) == ("sat", wsp.solve(kept["problem"]).plan, False)
    assert result.stats.seconds > 0
    assert (conflict.constraints, conflict.fixed) == ((rules[0],), ())
    assert "a and b need different users" in str(conflict)
    assert kept["violations"][0].constraint == rules[0]
    assert str(kept["error"]) == "file:3: cause"
    assert wsp.optimise(conflict.problem, wsp.FewestUsers(), kept["solver"]).status == "unsat"


def test_the_example_of_a_new_kind_of_rule_runs(capsys):
    example = ROOT / "examples" / "my_rule.py"
    assert len(example.read_text().splitlines()) < 40
    runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    assert "\n3 plans\n" in printed
    assert "nobody does two of mon, tue, wed in a row\ngiven what is fixed in advance:\n  tue is fixed to bo" in printed
    assert printed.endswith("No disagreements.\n")
