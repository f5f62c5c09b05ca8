from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from problems import STORED_KINDS, small_problems
from sheet_samples import MAY_DO, MEANT

import wsp
from wsp.formats.sheets.plans import read_plan, write_plan

STOCK = "Total|Active|Notes|N/A|Ida, Jon|Zoë|Zoe|rule|Step|user|team|if|all|Clerk|R|-|separation|at-most|2|limit"
AWKWARD = st.text("ab '\"=#,;|x1é-", max_size=4) | st.sampled_from(STOCK.split("|"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


@pytest.mark.parametrize(("suffix", "examples"), [("csv", 300), ("xlsx", 60)])
def test_what_we_write_is_read_back(folder, suffix, examples):
    @settings(max_examples=examples)
    @given(problem=small_problems(STORED_KINDS) | small_problems(STORED_KINDS, names=AWKWARD))
    def check(problem):
        try:
            wsp.write(problem, path := folder / f"problem.{suffix}")
        except wsp.InputError as error:
            assume("exact and distinct" not in str(error))
            raise
        again = wsp.read(path)
        assert (again, again.steps, again.users) == (problem, problem.steps, problem.users)

    check()


@pytest.mark.parametrize("line_end", ["\r\n", "\n"])
def test_the_first_release_s_files_are_read_literally(folder, line_end):
    lines = ["\ufeffuser,Active,Total,'Task", "Zoë,x,,", "Zoe,,x,", '"Ida, Jon",x,x,', "N/A,,,", "", "rule,limit,steps"]
    (path := folder / "old.csv").write_bytes(line_end.join([*lines, "at-most,1,Active,'Task", ""]).encode())
    problem = wsp.Problem(
        {"Active": ["Zoë", "Ida, Jon"], "Total": ["Zoe", "Ida, Jon"], "Task": []},
        [wsp.AtMost(1, ["Active", "Task"])],
        users=["Zoë", "Zoe", "Ida, Jon", "N/A"],
    )
    assert wsp.read(path) == problem
    wsp.write(problem, again := folder / "new.csv")
    assert again.read_text() == path.read_text()


def test_ranks_stay_exact(folder):
    ranks = {"Ida": Decimal("0.1"), "Jon": 0.1, "Kim": Fraction(-1, 3)}
    problem = wsp.Problem(MAY_DO, [wsp.Outranks("check", "ship", ranks, or_equal=True)])
    wsp.write(problem, folder / "ranks.csv")
    assert wsp.read(folder / "ranks.csv") == problem


@pytest.mark.parametrize("name", ["code.csv", "code.xlsx"])
def test_python_code_is_not_written(folder, name):
    with pytest.raises(wsp.InputError, match="Python code"):
        wsp.write(wsp.Problem(MAY_DO, [wsp.Predicate(["order"], bool)]), folder / name)
    assert not (folder / name).exists()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "txt", "json"])
def test_plans_are_read_back(folder, suffix):
    path = folder / f"plan.{suffix}"
    odd = {"=1+1": "@cmd", "Total": "N/A", "step": "user", "'a": "Roth, Lea", "#1": "-", "a;b": "'", "Zoë": "Zoe", 7: 8}
    for plan in (odd, {}):
        write_plan(plan, path)
        assert read_plan(path, wsp.Problem({step: [user] for step, user in plan.items()})) == plan
    write_plan(None, path)
    assert read_plan(path, MEANT) is None


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "txt", "json"])
def test_an_earlier_plan_may_name_who_has_left(folder, suffix):
    write_plan({"order": "Ida", "check": "Lea", "pack": "Kim"}, path := folder / f"earlier.{suffix}")
    plan = read_plan(path, MEANT, departed=True)
    assert (plan["order"], plan["check"]) == ("Ida", "Lea")
    with pytest.raises(wsp.InputError, match="unknown"):
        read_plan(path, MEANT)
