import csv
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from stored_runs import HOSTILE, optimisation, store, tables_of, varied_study

import wsp
from wsp.report import findings, markup, write_report
from wsp.report.grids import grids
from wsp.report.panels import cost_curves, heat_map
from wsp.report.rivals import symmetry_pairs
from wsp.report.sources import gather
from wsp.report.statistics import Summary, duration, interval, number, prepared


def test_timeouts_stay_in_every_average(tmp_path):
    runs = [("p", "a", "sat", 1), ("p", "b", "sat", 4), ("q", "a", "unsat", 0.1), ("q", "b", "timeout", 11)]
    tables = tables_of(gather([store(tmp_path, runs)]))
    assert tables["solved"][1].items() >= {"Solved": "1/2", "PAR-2": "12 s", "Median": "≥ 7 s"}.items()
    assert tables["speedups"] == [
        {"Against": "b", "Instances": "2", "Speed-up": "20×", "95% interval": "4 – 100", "Search only": "20×"}
        | {"a faster": "2", "Other faster": "0", "a timeouts": "0", "Other timeouts": "1"}
    ]


def test_the_headline_is_against_the_fastest_baseline_on_each_instance(tmp_path):
    times = {
        "p": {"mine": 1, "mpb": 0.001, "cpsat": 8, "sat-symmetry": 9},
        "q": {"mine": 1, "mpb": 0.001, "cpsat": 9, "sat-symmetry": 2},
        "r": {"mine": None, "mpb": 0.001, "cpsat": 5, "sat-symmetry": None},
        "s": {"mine": 5, "mpb": 0.001, "cpsat": None, "sat-symmetry": None},
    }
    runs = [
        (name, solver, "sat" if seconds else "timeout", seconds or 10)
        for name, row in times.items()
        for solver, seconds in row.items()
    ]
    families = {name: {"group": "easy" if name in "pq" else "hard"} for name in times}
    outcome = gather([store(tmp_path, runs, described=families)])
    tables = tables_of(outcome)
    assert [(row["Family"], row["Speed-up"], row["Baseline timeouts"]) for row in tables["baselines"]] == [
        ("easy", "4×", "0"),
        ("hard", "1×", "1"),
        ("all", "2×", "1"),
    ]
    assert [list(row.values()) for row in tables["baseline-wins"]] == [["r", "cpsat", "5 s", "timeout", "≥ 2×"]]
    (headline,) = findings.headlines(prepared(outcome.table), outcome.manifest)
    assert "fastest of 2 baselines, mine has a speed-up of 2×" in headline
    assert "Timeouts: 1 for mine, 1 for the fastest baseline. A baseline wins on 1 instance." in headline


def test_no_win_for_a_baseline_gives_no_list_of_wins(tmp_path):
    assert "baseline-wins" not in tables_of(gather([store(tmp_path, [("p", "a", "sat", 1), ("p", "sat", "sat", 2)])]))


@settings(max_examples=15)
@given(st.lists(st.tuples(*[st.sampled_from([0.5, 1, 4, "timeout", "unsupported"])] * 3), min_size=1, max_size=5))
def test_the_virtual_best_is_the_minimum_with_and_without_each_solver(tmp_path_factory, grid):
    runs = [
        (f"p{index}", solver, *((cell, 0) if isinstance(cell, str) else ("sat", cell)))
        for index, row in enumerate(grid)
        for solver, cell in zip("abc", row, strict=True)
    ]
    whole, *rows = tables_of(gather([store(tmp_path_factory.mktemp("runs"), runs)]))["virtual-best"]
    penalised = np.array([[20 if isinstance(cell, str) else cell for cell in row] for row in grid])
    best = penalised.min(axis=1)
    assert (whole["Solved"], whole["PAR-2"]) == (f"{(best < 20).sum()}/{len(grid)}", duration(best.mean()))
    for column, row in enumerate(rows):
        rest = np.delete(penalised, column, axis=1).min(axis=1)
        assert row["Only it solved"] == str(((best < 20) & (rest == 20)).sum())
        assert row["PAR-2 without it"] == duration(rest.mean())
        assert (
            row["Slowdown without it"]
            == f"{number(np.prod(rest.clip(max=10) / best.clip(max=10)) ** (1 / len(grid)))}×"
        )


def test_the_interval_of_many_ratios_matches_the_bootstrap():
    ratios = np.exp(np.random.default_rng(1).normal(1, 2, 1001))
    assert interval(ratios) == pytest.approx(interval(ratios[:1000]), rel=0.02)


def test_a_symmetry_pair_differs_in_nothing_else(tmp_path):
    options = {
        **{name: {} for name in ("cpsat", "cpsat-alldiff", "cpsat-symmetry")},
        **{"sat": {"engine": "x"}, "sat-symmetry": {"engine": "x"}, "sat-symmetry:engine=y": {"engine": "y"}},
        **{"asp": {"symmetry": False}, "asp:symmetry=yes": {"symmetry": True}},
        **{
            "adaptive": {"symmetry": True, "learning": True},
            "adaptive:learning=off": {"symmetry": True, "learning": False},
        },
        "adaptive:symmetry=off": {"symmetry": False, "learning": True},
    }
    runs = [("p", solver, "sat", 1, {"options": each}) for solver, each in options.items()]
    assert set(symmetry_pairs(gather([store(tmp_path, runs)]).table)) == {
        ("cpsat-symmetry", "cpsat-alldiff"),
        ("sat-symmetry", "sat"),
        ("asp:symmetry=yes", "asp"),
        ("adaptive", "adaptive:symmetry=off"),
    }
    runs = [("p", "sat", "timeout", 10), ("p", "sat-symmetry", "unsat", 2)]
    (row,) = tables_of(gather([store(tmp_path, runs)]))["symmetry"]
    assert (row["With"], row["Speed-up"], row["Without timeouts"]) == ("sat-symmetry", "5×", "1")


def test_each_verdict_says_what_backs_it(tmp_path):
    runs = [
        *(("alone", solver, "unsat", 1) for solver in ("a", "a:x=off")),
        *(("agreed", solver, "unsat", 1) for solver in ("a", "b")),
        ("proved", "a", "unsat", 1, {"certificate": "valid"}),
        ("wrong", "a", "unsat", 0.001),
        ("wrong", "b", "sat", 1),
    ]
    outcome = gather([store(tmp_path, runs)])
    tables = tables_of(outcome)
    assert list(tables["verdicts"][0].values()) == ["a", "0", "1", "1", "1", "1"]
    assert findings.validation(outcome)[2] == (
        "A second solver confirmed 1 of 4 unsat instances; 1 certified, 1 neither confirmed nor certified, 1 refuted."
    )
    assert tables["solved"][0]["Solved"] == "3/4", "a wrong answer earns nothing"


def test_one_of_each_is_singular(tmp_path):
    outcome = gather([store(tmp_path, [("p", "a", "sat", 1)])])
    assert findings.method(outcome)[0] == "1 instance, 1 solver."
    assert findings.validation(outcome)[1] == "1 plan passed the checker."


def test_a_program_has_its_start_up_beside_its_times(tmp_path):
    runs = [("p", "a", "sat", 1), ("p", "java", "sat", 2, {"startup_seconds": 0.25})]
    solved = tables_of(gather([store(tmp_path, runs)]))["solved"]
    assert [(row["Median"], row["Start-up"]) for row in solved] == [("1 s", "–"), ("2 s", "250 ms")]


def test_costs_and_bounds(tmp_path):
    outcome = optimisation(tmp_path)
    tables = tables_of(outcome)
    assert [row["Solved"] for row in tables["solved"]] == ["1/1", "0/1", "0/1"]
    assert [list(row.values()) for row in tables["costs"]] == [
        ["a", "1/1", "1", "1", "0.0%", "0.0%", "100 ms"],
        ["b", "1/1", "0", "0", "25.0%", "50.0%", "2 s"],
        ["c", "0/1", "0", "0", "100.0%", "100.0%", "–"],
    ]
    assert list(tables["instance-costs"][0].values()) == ["p", "3", "3 / 3", "4 / 2", "timeout / 1"]
    curve = cost_curves(prepared(outcome.table)[:2]).axes[0].lines[0]
    assert curve.get_xydata().tolist() == [[0.1, 6], [0.5, 3], [1, 3]]


def test_a_beaten_optimum_is_not_solved(tmp_path):
    outcome = optimisation(tmp_path)
    outcome.table.loc[1, "cost"] = 2
    assert [row["Solved"] for row in tables_of(outcome)["solved"]] == ["0/1"] * 3


def test_costs_of_several_objectives_compare_in_order(tmp_path):
    outcome = optimisation(tmp_path)
    outcome.table = outcome.table.assign(cost=[(3, 8), (4, 1), None], bound=[(3, 8), (2, 0), None], trace=None)
    assert list(tables_of(outcome)["instance-costs"][0].values())[1:4] == [
        "(3, 8)",
        "(3, 8) / (3, 8)",
        "(4, 1) / (2, 0)",
    ]


def test_a_heat_map_has_each_median_in_its_cell(tmp_path):
    outcome = varied_study(tmp_path)
    runs = prepared(outcome.table)
    (grid,) = grids(runs, outcome.manifest)
    assert grid.axes == {"users": ["2", "3", "10"], "depth": ["1", "2"]}
    _, slow, shares, *_ = heat_map(runs, grid).axes
    assert slow.images[0].get_array().tolist() == [[2, 3, 10], [4, 6, 10]]
    assert slow.collections[0].get_offsets().tolist() == [[2, 0], [2, 1]]
    assert shares.images[0].get_array().tolist() == [[0, 1, 1], [0, 1, 1]]


@pytest.fixture(scope="module")
def hostile_report(tmp_path_factory):
    runs = [(name, solver, "sat", 1) for name in HOSTILE for solver in (HOSTILE[2], "[b]")]
    described = {name: {"group": name, "value": len(name)} for name in HOSTILE}
    manifest = {"title": HOSTILE[1], "swept": "$x", "pair": [HOSTILE[2], "[b]"]}
    folder = store(tmp_path_factory.mktemp("hostile"), runs, described=described, manifest=manifest)
    wsp.Report(folder).write(folder)
    return folder


def test_names_stay_text_in_every_file(hostile_report):
    assert HOSTILE[0] not in (hostile_report / "report.html").read_text()
    with open(hostile_report / "results.csv", newline="") as file:
        assert f"'{HOSTILE[2]}" in [row["instance"] for row in csv.DictReader(file)]
    assert r"\$\textbackslash{}frac\{\&\%\#\$" in (hostile_report / "tables/solved.tex").read_text()
    assert r"\</script\>\<script\>" in (hostile_report / "summary.md").read_text()
    assert {file.stem for file in hostile_report.glob("figures/*.pdf")} == {"sweep", "cactus", "pair", "effort"}


def test_a_latex_table_has_booktabs_and_its_note():
    text = markup.latex(Summary("t", "Title", "95% of runs.", ["A", "B"], [["x", "1"]]))
    assert r"\caption{Title. 95\% of runs.}" in text
    assert "{lr}\n\\toprule\nA & B \\\\\n\\midrule\nx & 1 \\\\\n\\bottomrule\n" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_compile(hostile_report, tmp_path):
    tables = "\\clearpage\n".join(file.read_text() for file in hostile_report.glob("tables/*.tex"))
    document = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}" + f"\n{tables}\\end{{document}}"
    (tmp_path / "paper.tex").write_text(document)
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("runs", [[("p", "a", "timeout", 10)], [("p", "a", "unsupported", 0), ("p", "sat", "sat", 1)]])
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_a_report_needs_no_decided_run(tmp_path, runs):
    write_report(gather([store(tmp_path, runs)]), tmp_path)
    assert "0/1" in (tmp_path / "report.html").read_text()


def test_a_report_without_rows_clears_only_its_own_earlier_files(tmp_path):
    store(tmp_path, [("p", "a", "sat", 1)])
    (tmp_path / "rows.jsonl").write_text("")
    (tmp_path / "figures").mkdir()
    for name in ("heatmap-2.pdf", "mine.pdf"):
        (tmp_path / "figures" / name).touch()
    assert "Incomplete: 1 run did not finish" in wsp.Report(tmp_path).write(tmp_path).read_text()
    assert [file.name for file in (tmp_path / "figures").iterdir()] == ["mine.pdf"]


def test_a_folder_of_version_1_opens():
    assert repr(wsp.Report(ROOT / "tests" / "results-v1")).startswith("Comparison: 2 instances, 2 solvers.")


class Shown(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_a_result_displays_itself():
    shown = Shown(wsp.Result(wsp.Status.SAT, {HOSTILE[0]: HOSTILE[1]}, cost=4, bound=2))
    assert shown.texts == ["sat", " cost 4, lower bound 2", "Step", "User", *HOSTILE[:2]]
    assert not shown.tags & {"script", "img", "b"}


def test_a_report_on_a_returned_table_may_leave_rows_out():
    table = wsp.compare({name: wsp.generate("paper", steps=4, seed=len(name)) for name in ("p", "qq")}, ["csp"])
    assert "1 instance, 1 solver" in repr(wsp.Report(table[table["instance"] == "p"]))
    assert "iframe" in Shown(wsp.Report(table, table)).tags
    for source, cause in ((table[["instance"]], "lacks solver"), (3, "not int")):
        with pytest.raises(wsp.InputError, match=cause):
            wsp.Report(source)
