import random
import re
from contextlib import suppress

import pytest
from conftest import ROOT
from sheet_samples import (
    ACCESS,
    CONFLICTS,
    DOUBTS,
    DOWN,
    GRID,
    MATRIX,
    MAY_DO,
    MEANT,
    PAIRS,
    ROLES,
    RULE_DOUBTS,
    RULE_TABLES,
    RULES,
    STAFF,
    saved,
    side_by_side,
    text_of,
    with_column,
)

import wsp
from wsp.formats import load, rules_beside
from wsp.formats.reading import NotAProblem, Options


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sheets")


@pytest.mark.parametrize("table", ACCESS)
def test_who_may_do_what_is_read_as_meant(folder, table):
    assert wsp.read(saved(folder, table, RULES)) == MEANT
    assert wsp.read(saved(folder, table), rules=saved(folder, CONFLICTS, name="rules.csv")) == MEANT


@pytest.mark.parametrize("rules", RULE_TABLES)
@pytest.mark.parametrize("table", [GRID, DOWN, PAIRS])
def test_rules_are_read_as_meant(folder, table, rules):
    assert wsp.read(saved(folder, table, rules)) == MEANT
    assert wsp.read(saved(folder, rules, table)) == MEANT
    assert wsp.read(saved(folder, table), rules=saved(folder, rules, name="rules.csv")) == MEANT


@pytest.mark.parametrize("tables", [(GRID, RULES), (PAIRS, CONFLICTS), (GRID, MATRIX), (STAFF, ROLES, RULES)])
def test_tables_side_by_side(folder, tables):
    assert wsp.read(saved(folder, side_by_side(*tables))) == MEANT


@pytest.mark.parametrize(
    "names",
    [
        "Task 7|Task 8|Task 9|User 1|User 2|User 3",
        "Create user|Assign role|Count stock|Ida Berg|Jon van Roth|Kim O'Hara",
        "Close and file|Create/edit order|Pay (final)|张三|李四|王五",
        "a|b|c|u1|u2|u3",
    ],
)
def test_no_names_lead_to_a_misreading(folder, names):
    new = dict(zip((*MEANT.steps, *MEANT.users), names.split("|"), strict=True))
    meant = wsp.Problem(
        {new[step]: map(new.get, users) for step, users in MAY_DO.items()},
        [rule.renamed(new, new) for rule in MEANT.constraints],
    )
    sheets = [(table, RULES) for table in ACCESS if table.isprintable()] + [(GRID, rules) for rules in RULE_TABLES]
    refused = 0
    for tables in sheets:
        path = saved(folder, *(re.sub(rf"\b({'|'.join(new)})\b", lambda old: new[old[0]], each) for each in tables))
        try:
            assert wsp.read(path) == meant, tables
        except wsp.InputError:
            refused += 1
    assert refused < len(sheets) / 10


def test_no_mixture_of_tables_is_misread(folder):
    rng = random.Random(0)
    for _ in range(500):
        tables = rng.sample([rng.choice(ACCESS), rng.choice(RULE_TABLES)], 2)
        with suppress(wsp.InputError):
            assert wsp.read(saved(folder, *tables)) == MEANT, tables


@pytest.mark.parametrize(
    ("tables", "doubt", "options"),
    [((table, RULES), *rest) for table, *rest in DOUBTS] + [((GRID, rules), *rest) for rules, *rest in RULE_DOUBTS],
)
def test_a_doubt_names_the_flag_that_settles_it(folder, tables, doubt, options):
    with pytest.raises(wsp.InputError, match=rf"sheet.csv:\d+: .*{doubt}"):
        wsp.read(saved(folder, *tables))
    assert wsp.read(saved(folder, *tables), **options) == MEANT


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ((MATRIX,), "who may do what is missing"),
        ((CONFLICTS,), "who may do what is missing"),
        ((ROLES, RULES), "which staff hold which role is missing"),
        ((ROLES.replace("Role", "Department"), RULES), "which staff hold"),
        (("Task,Clerk,Cashier / order,x, / check,,x / ship,x,x", RULES), "looks like a role"),
        ((",order,check,ship / Sales team,x,, / Treasury,,x,x", RULES), "looks like a role"),
        ((STAFF, RULES), "which role may do which step is missing"),
        ((DOWN.replace("Task", ""),), "--steps-in"),
        ((",red,green / north,x, / south,x,x",), "--steps-in"),
        ((GRID, "A,B / order,check / check,ship"), "looks like a rule"),
        ((GRID, "rule,limit,steps,note / at-least,2,order,check"), "cell D7: .*--keep note"),
        (('step,users / order,"Ida, Jon" / check,Jon / ship,Roth & Sons', RULES), "'Roth & Sons' could be one"),
        ((PAIRS + " / #REF!,order", RULES), "cell A7: this formula has failed"),
        ((GRID, "rule,limit,steps,Risk / at-most,1,order,chek"), "--keep Risk"),
        ((GRID, "rule,limit,steps,note / at-least,2,order,chek,ship"), "did you mean 'check'"),
        ((GRID, "Step A,Step B,Allowed / order,check,no / order,ship,yes"), "cell C8: .*no conflict"),
        ((GRID, "Step A,Step B,Why / order,check,Both must go to the same person"), "no conflict"),
        ((with_column(GRID, "Notes", "is new", "", "x"), RULES), "under 'Notes' is neither"),
        ((GRID, RULES + ",order"), "takes two steps"),
        ((GRID, ",order,check / order,,x / check,no,"), "says no conflict"),
        ((with_column(GRID + " / Ida,x,x,", "Staff ID", "1", "2", "3", "4"), RULES), "two people"),
        ((GRID, "rule,limit,steps / outranks,,order,check"), "followed by a 'rank' row"),
    ],
)
def test_refusals(folder, tables, cause):
    with pytest.raises(wsp.InputError, match=cause):
        wsp.read(saved(folder, *tables))


def test_a_file_of_other_figures_is_no_problem(folder):
    with pytest.raises(NotAProblem):
        wsp.read(saved(folder, "name,vertices,colours / ring,5,3 / star,9,2 / dot,1,1"))


@pytest.mark.parametrize(
    ("table", "options", "users"),
    [
        (GRID + " / Lea,,,", {}, ["Lea"]),
        (GRID + " / Lea", {}, ["Lea"]),
        (PAIRS + " / Lea,", {}, ["Lea"]),
        (GRID + " / Night shift,,,", {"keep": "Night shift"}, ["Night shift"]),
        (GRID + " / Jón,no,no,no", {"keep": ["Jón"]}, ["Jón"]),
        (GRID + " / 'Total,0,0,0", {}, ["Total"]),
    ],
)
def test_idle_users_stay(folder, table, options, users):
    assert wsp.read(saved(folder, table, RULES), **options).users == (*MEANT.users, *users)


def test_names_that_only_look_like_something_else(folder):
    grid = 'Name,Count stock,Sign and send,Comment / "Roth, Lea",1,0,1 / "Berg, Ida",0,1,0 / Na,1,1,0'
    problem = wsp.read(saved(folder, grid.replace("Na,", '"Kim, Na",')))
    assert problem.steps == ("Count stock", "Sign and send", "Comment")
    assert problem.users == ("Roth, Lea", "Berg, Ida", "Kim, Na")
    assert wsp.read(saved(folder, "user,step / User 1,Step 1.1 / User 2,Step 11")).steps == ("Step 1.1", "Step 11")
    assert wsp.read(saved(folder, "#,Name,Order,Index / 1,Ida,1,0")).steps[:1] == ("Order",)
    assert wsp.read(saved(folder, "First name,Surname,pay / Ida,Berg,x / Ida,Roth,")).users == ("Ida Berg", "Ida Roth")


@pytest.mark.parametrize("corner", ["", "Kollegin"])
def test_a_grid_with_no_heading_and_no_rules_has_a_row_for_each_user(folder, corner):
    assert wsp.read(saved(folder, GRID.replace("Name", corner))) == wsp.Problem(MAY_DO)
    assert wsp.read(saved(folder, f"{corner},s1,s2 / u1,1,0 / u2,1,1")).steps == ("s1", "s2")


@pytest.mark.parametrize(
    "rows", [",file / Ida,order", "Ida,order / Jon,order / Ida,check / ,file", "Ida,order / ~ / ,file / Ida,ship"]
)
def test_a_blank_that_no_merged_cell_left_is_nobody(folder, rows):
    assert wsp.read(saved(folder, f"user,step / {rows}")).authorisations["file"] == ()


def test_full_names_that_recur_are_split(folder):
    table = "Task,People / order,Ida Berg & Jon Roth / check,Jon Roth or Kim Ash"
    assert wsp.read(saved(folder, table)).users == ("Ida Berg", "Jon Roth", "Kim Ash")


def test_a_doubtful_step_is_pointed_out(folder):
    path = saved(folder, with_column(GRID, "First aider", "x", ""), RULES)
    assert "'First aider' is a step, though no rule names it" in load(path, Options()).remarks()
    wsp.write(problem := wsp.Problem({"Active": ["Vacant"]}), path)
    reading = load(path, Options())
    assert (reading.problem, reading.remarks()) == (problem, ["'Active' is a step", "'Vacant' is a user"])


def test_everyone_stands_for_all_users(folder):
    assert wsp.read(saved(folder, PAIRS + " / Everyone,file")).authorisations["file"] == MEANT.users


def test_the_later_kinds_of_rule(folder):
    grid = with_column(with_column(GRID, "Team", "A1", "A1", "B2"), "Grade", "3", "2.5", "1")
    rules = (
        "Rule,Limit,Steps / super-user-at-least,2,order,check / users,,Ida / assignment-dependent,,check,ship"
        " / if,,Ida / then,,Jon,Kim / capacity,2 / Max workload,1,Kim / different teams,,check,ship"
        " / outranks,,check,ship / at most 2 people,,order,ship / Same person,,order,check"
    )
    assert wsp.read(saved(folder, with_column(grid, "Max tasks", "", "1", "1"), rules)).constraints == (
        wsp.SuperUserAtLeast(2, ["order", "check"], ["Ida"]),
        wsp.AssignmentDependent("check", ["Ida"], "ship", ["Jon", "Kim"]),
        wsp.Capacity(2),
        wsp.Capacity(1, ["Kim"]),
        wsp.DifferentTeams("check", "ship", [["Ida", "Jon"], ["Kim"]]),
        wsp.Outranks("check", "ship", {"Ida": 3, "Jon": 2.5, "Kim": 1}),
        wsp.AtMost(2, ["order", "ship"]),
        wsp.Binding("order", "check"),
        wsp.Capacity(1, ["Jon", "Kim"]),
    )


def test_pairs_under_a_title_about_binding(folder):
    problem = wsp.read(saved(folder, GRID, "Must be the same person / Step 1,Step 2 / order,check"))
    assert problem == wsp.Problem(MAY_DO, [wsp.Binding("order", "check")])


def test_all_that_is_ignored_is_listed(folder, caplog):
    path = saved(folder, f"Depot / # draft copy / {with_column(GRID, 'Notes', 'new')} / Total,1,2,2", RULES)
    assert sorted(load(path, Options()).ignored) == [
        "column 'Notes'",
        "row 1 'Depot'",
        "row 2 '# draft copy'",
        "row 7 'Total, 1, 2, 2'",
    ]
    wsp.read(path)
    assert "column 'Notes'" in caplog.text


@pytest.mark.parametrize("options", [{"ignore": "Nots"}, {"steps_in": "down"}, {"same": "Ida"}, {"blanks": "up"}])
def test_a_mistyped_flag_is_refused(folder, options):
    with pytest.raises(wsp.InputError, match="--" + next(iter(options)).replace("_", "-")):
        wsp.read(saved(folder, GRID, RULES), **options)


def test_damaged_sheets_give_only_our_error(folder):
    rng = random.Random(1)
    texts = [text_of(table, rules) for table, rules in zip(ACCESS, RULE_TABLES * len(ACCESS), strict=False)]
    outcomes = set()
    for _ in range(1200):
        rows = [line.split(",") for line in rng.choice(texts).split("\n")]
        spare = ["", *rng.choice(texts).replace("\n", ",").split(",")]
        for _ in range(rng.randint(1, 4)):
            row = rng.choice(rows)
            start = rng.randint(0, len(row))
            row[start : start + rng.randint(0, 2)] = rng.sample(spare, rng.randint(0, 2))
        path = saved(folder, "\n".join(map(",".join, rows)))
        try:
            outcomes.add(type(load(path, Options(blanks=rng.choice([None, "above"]))).problem))
        except wsp.InputError as error:
            outcomes.add(error.path)
    assert outcomes == {wsp.Problem, folder / "sheet.csv"}


def test_the_shared_cases():
    cases = ROOT.parent / "shared" / "cases"
    if not cases.is_dir():
        pytest.skip("the cases are not in ../shared/cases")
    for path in sorted(each for kind in ("same", "ask", "refuse") for each in (cases / kind).iterdir()):
        if path.stem.endswith("-rules"):
            continue
        try:
            problem = wsp.read(path, rules=rules_beside(path))
        except wsp.InputError as error:
            assert {"ask": "--", "refuse": "is missing"}[path.parent.name] in str(error)
        else:
            sizes = (len(problem.steps), len(problem.users), sum(map(len, problem.authorisations.values())))
            assert (path.parent.name != "refuse", sizes, len(list(wsp.plans(problem)))) == (True, (3, 3, 5), 1), path
