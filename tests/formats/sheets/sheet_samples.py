"""Sheets as planners keep them. All mean one problem: Ida may order and check, Jon check and ship, and Kim ship."""

import csv
import io
from itertools import zip_longest

import wsp

MAY_DO = {"order": ["Ida"], "check": ["Ida", "Jon"], "ship": ["Jon", "Kim"]}
MEANT = wsp.Problem(MAY_DO, [wsp.Separation("order", "check"), wsp.Separation("check", "ship")])

# A slash between spaces stands for a line break.
GRID = "Name,order,check,ship / Ida,x,x, / Jon,,x,x / Kim,,,x"
DOWN = "Task,Ida,Jon,Kim / order,x,, / check,x,x, / ship,,x,x"
PAIRS = "user,step / Ida,order / Ida,check / Jon,check / Jon,ship / Kim,ship"
STAFF = "Name,Role / Ida,Buyer / Ida,Checker / Jon,Checker / Jon,Packer / Kim,Packer"
ROLES = "Role,order,check,ship / Buyer,x,, / Checker,,x, / Packer,,,x"
RULES = "rule,limit,steps / separation,,order,check / separation,,check,ship"
CONFLICTS = "Risk ID,Activity A,Activity B,Risk / R1,order,check,High / R2,check,ship,Low"
MATRIX = ",order,check,ship / order,,X, / check,X,,X / ship,,X,"


def text_of(*tables):
    return "\n\n".join(table.replace(" / ", "\n").replace("~", "") for table in tables) + "\n"


def marked(yes, no):
    return f"Name,order,check,ship / Ida,{yes},{yes},{no} / Jon,{no},{yes},{yes} / Kim,{no},{no},{yes}"


def with_column(table, title, *cells, at=99):
    rows = [row.split(",") for row in table.split(" / ")]
    for row, cell in zip(rows, (title, *(cells * len(rows))), strict=False):
        row.insert(at, cell)
    return " / ".join(map(",".join, rows))


def side_by_side(*tables):
    grids = [[row.split(",") for row in table.split(" / ")] for table in tables]
    widths = [max(map(len, grid)) for grid in grids]
    return " / ".join(
        ",,".join(",".join([*row, *[""] * width][:width]) for row, width in zip(rows, widths, strict=True))
        for rows in zip_longest(*grids, fillvalue=[])
    )


ACCESS = [
    GRID,
    DOWN,
    PAIRS,
    *(marked(*marks) for marks in ("YN", "10", "✓✗", "☑☐", "☒☐", "✅❌", "●-", "+-", ("TRUE", "FALSE"), ("✔️", "n/a"))),
    marked("Granted", "Denied"),
    marked("ja", "nein"),
    *(DOWN.replace("Task", corner) for corner in ("", "What happens", "Name", "Step \\ User", "Arbeitsgang", "Duty")),
    *(GRID.replace("Name", corner) for corner in ("", "Team member", "Employee/Task", "Kollegin", "User ID", "#")),
    *(
        PAIRS.replace("user,step", header)
        for header in (
            "EmployeeName,TaskName",
            "Staff member,Authorised task",
            "USER_ID,ENTITLEMENT",
            "Full name,Access right",
            "Person,Is cleared for",
            "Kollegin,Task",
            "Mitarbeiter,Aufgabe",
            "Name:,Task:",
        )
    ),
    *(
        f"{title} / {table}"
        for table in (GRID, DOWN, PAIRS, DOWN.replace("Task", ""))
        for title in (
            "Who may order, check and ship",
            "User access review",
            "Process,Shipping / Owner,Logistics / Version,1",
            "Name,Depot North / Date,2031-02-03 / ~",
            "Report,2031,Q1 / Confidential,Yes / ~",
            "Type,Annual / Approved by,Ida",
            "Rules / ~",
            "Staff / ~ / Task list",
            "x = allowed",
        )
    ),
    *(
        f"{table} / {footer}"
        for table in (GRID, DOWN, PAIRS)
        for footer in (
            "Updated on 3 May",
            "~ / Prepared by:,Lea",
            "~ / Legend / x,allowed / empty,not allowed",
            "~ / Notes / Ask the depot before changing this sheet.",
            "~ / Approved by,Lea Roth",
            "Page 1 of 1",
            "~ / x = may do",
        )
    ),
    *(
        with_column(GRID, *column, at=at)
        for at in (0, 1, 99)
        for column in (
            ("No.", "1", "2", "3"),
            ("Employee ID", "E1", "E2", "E3"),
            ("Email", "i@example.org", "j@example.org", "k@example.org"),
            ("Active", "TRUE"),
            ("Status", "Active"),
            ("Notes", ""),
            ("Comments", "n/a", "new this year", ""),
            ("Total", "2", "2", "1"),
            ("Grade", "A", "C", "A"),
            ("Level", "1"),
            ("Job title", "Buyer", "Staff", "Packer"),
            ("Depot", "North", "South", "North"),
            ("Start date", "2030-01-02"),
            ("Manager", "Jon", "Kim", "Lea"),
            ("", ""),
        )
    ),
    with_column(GRID, "", "0", "1", "2", at=0),
    with_column(GRID, "", "", "joined in May", ""),
    with_column(DOWN, "Step", "1", "2", "3", at=0),
    with_column(DOWN, "Process", "Buying", "", "Sending", at=0),
    with_column(DOWN, "Description", "Place it", "Look it over", "Send it", at=1),
    with_column(DOWN, "Owner", "Finance", "Depot", "Depot", at=1),
    with_column(DOWN, "# of users", "1", "2", "2"),
    with_column(PAIRS, "Granted on", "2030-01-02"),
    with_column(PAIRS, "Role", "Buyer", "Checker", at=1),
    with_column(PAIRS, "ID", "1", "2", "3", "4", "5", at=0),
    with_column(PAIRS, "Active", "Y"),
    with_column(PAIRS, "Risk", "High", "Low"),
    with_column(PAIRS, "Allowed", "yes") + " / Kim,order,no",
    with_column(marked(1, 0), "Sum", "2", "2", "1") + " / Grand total,1,2,2,5",
    GRID + " / ,1,2,2",
    GRID + " / Number of people,1,2,2",
    GRID.replace("Ida", "FINANCE / Ida").replace("Kim", "~ / Depot team / Kim"),
    GRID.replace("Kim", "Name,order,check,ship / Kim"),
    GRID.replace(" / ", " / ~ / "),
    GRID + " / Vacant,x,x,x",
    ",Buying,,Sending / " + GRID,
    GRID.replace("Name,", "Name,Steps,, / ,"),
    DOWN.replace("order", ",Buyer,Checker,Packer / order"),
    "Role,Buyer,Checker,Packer / " + DOWN,
    "Activity,Ida,Jon,Kim / order,A/R,C,I / check,R,R,A / ship,A,R,R",
    "Activity,Ida,Jon,Kim / order,Responsible,, / check,Responsible,Responsible,Informed / ship,,R,RA",
    "step,users / order,Ida / check,Ida; Jon / ship,Jon; Kim",
    'step,who can do it / order,Ida / check,Ida and Jon / ship,"Jon\nKim"',
    "step,users / order,Ida / check,Ida,Jon / ship,Jon,Kim",
    'Name,Tasks / Ida,"order, check" / Jon,"check, ship" / Kim,ship',
    "Name,Task 1,Task 2 / Ida,order,check / Jon,check,ship / Kim,ship,",
    "Task,Primary,Backup / order,Ida,- / check,Ida,Jon / ship,Jon,Kim",
    PAIRS + " / TBD,order",
    PAIRS.replace("Ida,check", "ditto,check"),
    PAIRS.replace("Ida,check", "\u2060I\u00adda\u00a0,check"),
    "Name,order,check / Ida,x,x / Jon,,x / ~ / Name,ship / Jon,x / Kim,x",
    "Office / Name,order,check,ship / Ida,x,x, / ~ / Depot / Name,check,ship / Jon,x,x / Kim,,x",
    f"{STAFF} / ~ / {ROLES}",
    f"Roles / {ROLES} / ~ / Staff / {STAFF}",
    f"{STAFF} / {ROLES}",
    f"{STAFF} / ~ / Role,Permission / buyer,order / checker,check / packer,ship",
    f"{STAFF} / ~ / Task,Buyer,Checker,Packer / order,x,, / check,,x, / ship,,,x",
    f"{STAFF} / ~ / {ROLES.replace('Role', '')}",
    f"Name,Buyer,Checker,Packer / Ida,x,x, / Jon,,x,x / Kim,,,x / ~ / {ROLES}",
    f"Role,Ida,Jon,Kim / Buyer,x,, / Checker,x,x, / Packer,,x,x / ~ / {ROLES}",
    f"ID,Employee,Unit,Roles / 1,Ida,A1,Buyer; Checker / 2,Jon,A1,Checker; Packer / 3,Kim,B2,Packer / ~ / {ROLES}",
    f"Name,Primary role,Secondary role / Ida,Buyer,Checker / Jon,Checker,Packer / Kim,Packer, / ~ / {ROLES}",
    f"{STAFF} / ~ / {ROLES}".replace("Role", "Team"),
    side_by_side(STAFF, ROLES),
    side_by_side(GRID, "Legend, / x,allowed"),
    marked("○", "×"),
    "✓ = allowed; x = not allowed / " + marked("✓", "x"),
    GRID + " / Confidential - internal use",
    GRID.replace("Kim", "Night shift,,, / Kim"),
    GRID.replace("Ida", "Leeds,,, / Ida").replace("Kim", "York,,, / Kim"),
    with_column(marked(1, 0), "Anzahl", "2", "2", "1") + " / Insgesamt,1,2,2,5",
    DOWN + " / Workload,2,2,1",
    DOWN + " / Department,Sales,Depot,Depot",
    with_column(DOWN, "TBD", "x", "", ""),
    *(f"{PAIRS} / {footer}" for footer in (",5", "5 assignments,", "Exported,2031-02-02", "Subtotal,5", "Kim,none")),
    "Task,Responsible,Accountable,Informed / order,Ida,Kim,Jon / check,Ida; Jon,Kim, / ship,Jon; Kim,Ida,",
    "Task,Ida,Jon,Kim / order,R,C,I / check,R,R,I / ship,I,R,R / ~ / R,Responsible / A,Accountable / C,Consulted",
    f'Role,Members / Buyer,Ida / Checker,"Ida, Jon" / Packer,"Jon, Kim" / ~ / {ROLES}',
    f"Name,Role / Ida,Buyer / Jon,Checker / Jon,Packer / Kim,Packer / ~ / {ROLES} / ~ / user,step / Ida,check",
    f"Name,Department / Ida,Finance / Jon,Depot / ~ / {GRID}",
    f"{GRID} / ~ / Step,Description / order,Place it / check,Look it over / ship,Send it",
    f"{GRID} / ~ / step,user,cost / order,Kim,4",
    marked("Permitted", "Not permitted"),
    GRID.replace("Ida", "e.g. Jane Doe,x,,x / Ida"),
    with_column(DOWN, "Vacancy 1", "x", ""),
    PAIRS + " / Vacant post,order / Kim,No access",
    "Depot (✓ = allowed) (x = not trained) / " + marked("✓", "x"),
    "Name,Buyer,Checker,Packer / Ida,x,x, / Jon,,x,x / Kim,,,x / ~ / "
    "Task,Required role / order,Buyer / check,Checker / ship,Packer",
]

RULE_TABLES = [
    RULES,
    CONFLICTS,
    MATRIX,
    f"Our rules / {RULES} / ~ / Last updated in May",
    "Rule,Step 1,Step 2 / Four-eyes principle,Order,Check / Segregation of Duties (SoD),check,SHIP",
    "#,Type,Task A,Task B,Owner,Status / 1,SoD,order,check,Ida,Active / 2,SoD,check,ship,Lea,Active",
    "Step A,Relation,Step B / order,different person,check / check,must differ,ship",
    'Constraint,Steps,Why / maker-checker,"order, check",fraud / separate,check; ship,theft',
    "Control,First step,Second step / separation,order,check / separation,check,ship",
    "rule,limit,steps,note / separation,,order,check / separation,-,check,ship",
    "rule,limit,steps,,Auditor's view / separation,,order,check,fine / separation,,check,ship,",
    "Task 1,Task 2 / order,check / check,order / check,ship",
    "Step,Conflicts with / order,check / check,order; ship / ship,-",
    "Process,Function A,Function B,Risk description,Mitigation / P1,order,check,Fraud,none / P1,check,ship,Theft,",
    "Rule ID,Rule name,Duty 1,Duty 2,Severity / 1,No self-check,order,check,H / 2,No self-shipping,check,ship,M",
    "SoD matrix / Task,order,check,ship / order,-,x, / check,,-,x / ship,,,-",
    ",check,ship / order,Conflict,OK / check,,Conflict",
    ",order,check,ship / order,n/a,H, / check,H,n/a,M / ship,,M,n/a",
    ",order,check,ship / order,0,1,0 / check,1,0,1 / ship,0,1,0",
    "Rule,Activity A,Activity B / SOD-1,order,check / SOD-2,check,ship",
    "Conflict 1,Conflict 2 / order,check / check,ship",
    "Task,Task / order,check / check,ship",
    "rule,a,b / sod,order,check / sod,check,ship",
    MATRIX + " / ~ / X = not allowed",
    "No,Duty,1,2,3 / 1,order,,x, / 2,check,x,,x / 3,ship,,x,",
]

# A sheet, part of the error that it gives, and the options that then make it the problem that was meant.
DOUBTS = [
    (PAIRS.replace("Ida,check", f"{name},check"), "cell A3: .*--same", {"same": [f"{name}=Ida"]})
    for name in ("IDA", "Ída", "Ida.", "I da", "Idа", "Ida (deputy)", "Ms Ida", "Ida*", "ida@example.org", "Ida Berg")
] + [
    (PAIRS.replace("Jon,check", "Jon,Check"), "cell B4: .*one step", {"same": "Check=check"}),
    (PAIRS.replace("Ida,check", ",check"), "cell A3: .*--blanks above", {"blanks": "above"}),
    ("Name,order,check,ship / Ida,x,, / ,,x, / Jon,,x,x / Kim,,,x", "--blanks above", {"blanks": "above"}),
    ("step,user / Buying, / order,Ida / check,Ida / check,Jon / ship,Jon / ship,Kim", "title", {"ignore": "Buying"}),
    (DOWN.replace("ship", "Sending,,, / ship"), "cell A4: .*--ignore Sending", {"ignore": ["Sending"]}),
    (PAIRS + " / ~ / Depot North,spring", "footer", {"ignore": ["Depot North"]}),
    (marked("✓", "x"), "--yes x or --no x", {"no": ["x"]}),
    (marked("Y", "X"), "--yes X or --no X", {"no": ["x"]}),
    (marked("✗", ""), "no ticks", {"yes": ["✗"]}),
    (marked("", "no"), "every other cell says no", {"yes": [""]}),
    (marked("○", ""), "--yes '○'", {"yes": ["○"]}),
    (marked("", "x") + " / ~ / x = not allowed", "an empty cell could mean", {"yes": [""]}),
    (with_column(marked("Y", "N"), "Licensed", "Y", at=1), "--ignore Licensed", {"ignore": "Licensed"}),
    (with_column(DOWN, "Mandatory", "x"), "--ignore Mandatory", {"ignore": "Mandatory"}),
    (DOWN + " / Available,y,y,y", "--ignore Available", {"ignore": "Available"}),
    (PAIRS + " / Reviewer,Lea", "footer", {"ignore": "Reviewer"}),
    (with_column(PAIRS + " / Kim,order", "Access level", *["Full"] * 5, "None"), "row 7", {"ignore": "row 7"}),
    (f"{STAFF} / ~ / {ROLES} / ~ / Role A,Role B / Buyer,Packer", "between roles", {"ignore": ["row 13", "row 14"]}),
    (marked("cleared", ""), "--yes cleared", {"yes": ["cleared"]}),
    (GRID.replace("Kim,", "Kim,maybe"), "cell B4: 'maybe'", {"no": ["maybe"]}),
    ("Task,Ida,Jon,Kim / order,A,C,I / check,R,R,I / ship,I,R,R", "an A but no R", {"yes": ["A"]}),
    (with_column(GRID + " / Lea,x,,", "Active", "Y", "Y", "Y", "N"), "--ignore Lea", {"ignore": ["Lea"]}),
    (with_column(GRID + " / Lea,x,,", "Status", "OK", "OK", "OK", "Left"), "--ignore Left", {"ignore": ["left"]}),
    (with_column(GRID, "Full-time", "x", "", "x"), "--ignore Full-time", {"ignore": ["Full-time"]}),
    (with_column(GRID, "Has badge", "Yes", "No"), "--ignore 'Has badge'", {"ignore": ["Has badge"]}),
    (with_column(GRID, "Review date", ""), "nothing in it", {"ignore": ["Review date"]}),
    (with_column(PAIRS, "Else", "", "Kim"), "names another user", {"ignore": ["Else"]}),
    ('Name,order,check,ship / Ida,x,x, / Jon,,x, / "Jon, Kim",,,x', "--cells lists", {"cells": "lists"}),
    ('step,user / order,Ida / check,"Ida, Jon" / ship,"Jon, Kim"', "--cells lists", {"cells": "lists"}),
    (f"Not allowed / {GRID}", "who may not", {"keep": ["Not allowed"]}),
    (f"{GRID} / ~ / Name,ship / Ida,x", "disagree", {"ignore": ["row 6"]}),
    (f"{STAFF} / Kim,Driver / ~ / {ROLES}", "unknown role 'Driver'", {"keep": ["Driver"]}),
    (f"{GRID} / ~ / Notes / Ida must never ship", "looks like a rule", {"ignore": ["row 7"]}),
    (f"{GRID} / ~ / Step,Notes / order,a1 / pack,b2", "who may do 'pack'", {"ignore": ["pack"]}),
    *(
        (f"{GRID} / {name},x,,x", "reads like a footer", {"ignore": name})
        for name in ("Backup needed", "Second signature", "SoD relevant", "New hire (TBD)", "Check OK")
    ),
    (GRID.replace("Ida", "Critical?,y,n,y / Ida"), "each column", {"ignore": "Critical?"}),
    (GRID.replace("Jon", "Subtotal Depot,1,1,0 / Jon"), "each column", {"ignore": "Subtotal Depot"}),
    (DOWN + " / Full time,y,n,y", "each column", {"ignore": "Full time"}),
    (with_column(DOWN, "Others", "x", ""), "odd name", {"ignore": "Others"}),
    ("Duties (x = must not perform) / " + marked("", "x"), "an empty cell could mean", {"yes": [""]}),
    (f"Blocked duties / {GRID}", "who may not", {"keep": "Blocked duties"}),
    (f"{GRID} / ~ / Leavers / Name,order,ship / Lea,x,x", "--ignore 'row 7'", {"ignore": "row 7"}),
    (with_column(PAIRS + " / Kim,order", "Decision", *["Keep"] * 5, "Remove"), "row 7", {"ignore": "row 7"}),
    (with_column(PAIRS + " / Kim,order", "Certified", *["yes"] * 5, "no"), "not count", {"ignore": "row 7"}),
    (with_column(GRID.replace("Name", "user"), "Active", "x"), "--keep Active", {"ignore": "Active"}),
    (GRID.replace("Name", "user") + " / Vacant,x,,", "--keep Vacant", {"ignore": "Vacant"}),
    (GRID.replace("Name", "user") + " / Prepared by Lea,,,", "odd name", {"ignore": "Prepared by Lea"}),
]

RULE_DOUBTS = [
    ("Rule,Task A,Task B / No self-check,order,check / No self-post,check,ship", "unknown rule", {"ignore": "Rule"}),
    (",order,check,ship / order,,,x / check,,, / ship,x,, / ~ / x = allowed", "are allowed", {"conflict": [""]}),
    (RULES + " / order and ship must go to different people", "looks like a rule", {"ignore": ["row 9"]}),
    (with_column(CONFLICTS + " / R3,order,ship,Low", "Active", "Y", "Y", "N"), "does not count", {"ignore": "R3"}),
    (f"Compatible steps / {MATRIX}", "not conflicts", {"keep": ["Compatible steps"]}),
    (",order,check,ship / order,,✗,✓ / check,✗,,✗ / ship,✓,✗,", "may not mark a conflict", {"conflict": ["✗"]}),
    (",order,check,ship / order,1,0,1 / check,0,1,0 / ship,1,0,1", "mark a conflict", {"conflict": "0"}),
]


def saved(folder, *tables, name="sheet.csv"):
    path = folder / name
    path.write_text(text_of(*tables), encoding="utf-8")
    return path


def cells_of(table):
    return list(csv.reader(io.StringIO(text_of(table))))
