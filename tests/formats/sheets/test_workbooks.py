import zipfile
from pathlib import Path

import pytest
import xlsxwriter
from sheet_samples import CONFLICTS, GRID, MATRIX, MEANT, PAIRS, ROLES, RULES, STAFF, cells_of, marked, saved

import wsp
from wsp.formats.sheets.plans import read_plan
from wsp.formats.sheets.prices import read_costs, read_penalties

PENALTIES = "rule,Step 1,Step 2,Penalty / separation,check,order,5 / separation,check,ship,"
COSTS = {("check", "Ida"): 3, ("ship", "Kim"): 12}
SAVED_BY_LIBREOFFICE = Path(__file__).parent / "workbooks"


def workbook(folder, sheets, finish=lambda sheet: None):
    with xlsxwriter.Workbook(path := folder / "book.xlsx", {"strings_to_numbers": True}) as book:
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            for line, cells in enumerate(cells_of(table)):
                sheet.write_row(line, 0, [{"TRUE": True, "FALSE": False}.get(cell, cell) for cell in cells])
        finish(sheet)
    return path


@pytest.mark.parametrize(
    "sheets",
    [
        {"All": f"{GRID} / ~ / {RULES}"},
        {"Access": marked(1, 0), "SoD": MATRIX},
        {"Rules": CONFLICTS, "Access": marked("TRUE", "FALSE"), "Sheet3": ""},
        {"Read me": "Name,Depot review / Owner,Ida", "Staff": STAFF, "Roles": ROLES, "Conflicts": CONFLICTS},
        {"Access": PAIRS, "Rules": RULES, "Change log": "Date,Name,Action / 2031-01-01,Ida,created"},
        {"Access": GRID, "Rules": RULES, "Costs": ",order,ship / Ida,1,0 / Kim,0,1", "Plan": "step,user / order,Kim"},
    ],
)
def test_tables_on_one_sheet_or_several(tmp_path, sheets):
    assert wsp.read(workbook(tmp_path, sheets)) == MEANT


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    def merge(sheet):
        sheet.merge_range("A2:A3", "Ida")
        sheet.merge_range("A4:A5", "Jon")

    assert wsp.read(workbook(tmp_path, {"Rules": RULES, "Access": PAIRS}, merge)) == MEANT


def test_an_open_document_with_merged_cells(tmp_path):
    def cell(text, span=""):
        return f'<table:table-cell office:value-type="string"{span}><text:p>{text}</text:p></table:table-cell>'

    def table(name, rows):
        body = "".join(f"<table:table-row>{''.join(cells)}</table:table-row>" for cells in rows)
        return f'<table:table table:name="{name}">{body}</table:table>'

    pairs, rules = ([list(map(cell, cells)) for cells in cells_of(each)] for each in (PAIRS, CONFLICTS))
    pairs[1][0], pairs[2][0] = cell("Ida", ' table:number-rows-spanned="2"'), "<table:covered-table-cell/>"
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in ("office", "table", "text")
    )
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        tables = table("A", pairs) + table("B", rules)
        body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    assert wsp.read(path) == MEANT


@pytest.mark.parametrize(
    ("last", "finish", "cause"),
    [
        (marked("x", "x"), lambda sheet: None, "sheet 'Other'.*disagree"),
        ("step 1,step 2 / order,ship", lambda sheet: sheet.hide(), "hidden"),
        ("these,those / order,ship", lambda sheet: None, "cell A2 of sheet 'Other'.*--ignore Other"),
    ],
)
def test_a_doubtful_sheet_can_be_left_out(tmp_path, last, finish, cause):
    path = workbook(tmp_path, {"Access": GRID, "Rules": RULES, "Other": last}, finish)
    with pytest.raises(wsp.InputError, match=cause):
        wsp.read(path)
    assert wsp.read(path, ignore=["Other"]) == MEANT


@pytest.mark.parametrize(
    ("finish", "cause"),
    [
        (lambda sheet: sheet.write("XFD1048576", "stray"), "over the limit"),
        (lambda sheet: sheet.write_formula("B2", "=1/0", None, "#DIV/0!"), "cell B2 .*has failed"),
        (lambda sheet: sheet.write_formula("B2", "=C2", None, ""), "cell B2 .*no stored result"),
    ],
)
def test_cells_that_cannot_be_read(tmp_path, finish, cause):
    with pytest.raises(wsp.InputError, match=cause):
        wsp.read(workbook(tmp_path, {"Access": GRID}, finish))


def test_a_failed_formula_does_no_harm_in_a_total(tmp_path):
    def add_totals(sheet):
        sheet.write("A5", "Total")
        sheet.write_formula("B5", "=SUM(B2:B4)", None, "")
        sheet.write_formula("C5", "=1/0", None, "#DIV/0!")

    assert wsp.read(workbook(tmp_path, {"Rules": RULES, "Access": marked(1, 0)}, add_totals)) == MEANT


@pytest.mark.parametrize("suffix", ["xls", "ods"])
@pytest.mark.parametrize("name", ["merged-names", "failed-total"])
@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_the_other_kinds_of_workbook(name, suffix):
    assert wsp.read(SAVED_BY_LIBREOFFICE / f"{name}.{suffix}") == MEANT


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_a_failed_mark_in_the_other_kinds_of_workbook(suffix):
    with pytest.raises(wsp.InputError, match=r"cell B2 .*has failed"):
        wsp.read(SAVED_BY_LIBREOFFICE / f"failed-mark.{suffix}")


@pytest.mark.parametrize("fault", ["#REF!", "#SPILL!", "#NULL!", "#ERROR!", "#WERT!", "#¡REF!", "Err:502"])
@pytest.mark.parametrize(("meant", "place"), [("Jon", "A3"), ("Ida,x", "B2")])
def test_a_failed_formula_that_was_saved_as_csv(tmp_path, fault, meant, place):
    failed = ",".join([*meant.split(",")[:-1], fault])
    with pytest.raises(wsp.InputError, match=f"cell {place}.*has failed"):
        wsp.read(saved(tmp_path, GRID.replace(meant, failed)))


def test_a_cut_off_workbook(tmp_path):
    path = workbook(tmp_path, {"Access": GRID})
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(wsp.InputError, match=r"book.xlsx:1: .*cannot be opened"):
        wsp.read(path)


@pytest.mark.parametrize(
    "table",
    [
        "step,user,cost / check,Ida,3 / ship,kim,12 / Total,,15",
        "Spring rates / Employee,Task,Cost (EUR),Note / Ida,check,3.00, / Kim,ship,€12,rush",
        "Name,Depot,order,check,ship,Total / Ida,North,,3,,3 / Kim,South,-,,12,12",
        "Task,Ida,Kim / check,3, / ship,,12",
    ],
)
def test_costs(tmp_path, table):
    assert read_costs(saved(tmp_path, table), MEANT) == COSTS


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("step,user,cost / check,Ida,1.5", "cell C2: expected a whole number"),
        ("step,user,cost / check,Ida,1.000", "whole number"),
        ("step,user,cost / check,Idda,1", "did you mean 'Ida'"),
        ("Name,order,chek / Ida,1,2", "did you mean 'check'"),
        ("Name,order,check / Idda,1,2 / Jon,1,2", "did you mean 'Ida'"),
        ("step,user,cost / check,Ida,1 / check,Ida,2", "another cost"),
        (GRID, "no table of costs"),
    ],
)
def test_bad_costs(tmp_path, table, cause):
    with pytest.raises(wsp.InputError, match=cause):
        read_costs(saved(tmp_path, table), MEANT)


def test_one_workbook_holds_costs_penalties_and_a_plan(tmp_path):
    sheets = {"Access": PAIRS, "Rules": RULES, "Penalties": PENALTIES, "Costs": "user,rate / Kim,2"}
    path = workbook(tmp_path, sheets | {"Previous plan": "March / Task,Assigned to / order,Ida / check,"})
    assert wsp.read(path) == MEANT
    assert read_costs(path, MEANT) == {(step, "Kim"): 2 for step in MEANT.steps}
    assert read_penalties(path, MEANT) == {wsp.Separation("order", "check"): 5}
    assert read_plan(path, MEANT) == {"order": "Ida"}
