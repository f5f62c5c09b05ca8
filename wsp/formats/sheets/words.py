"""What the headings and stock phrases of a sheet mean."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

USER, STEP, ROLE = "user", "step", "role"


def phrases(text: str) -> frozenset[str]:
    return frozenset(each.strip() for each in text.split(","))


# For each axis: the words that surely name it, then those that do when no better column stands by.
_AXES = {
    USER: (
        phrases(
            "user, username, name, person, people, who, employee, staff, resource, supplier, member, worker, personnel,"
            "colleague, individual, assignee, performer, actor, mitarbeiter, benutzer, utilisateur, nom, employe,"
            "usuario, nombre, empleado, naam, medewerker, 用户, 资源, 姓名, 员工, 人员"
        ),
        phrases(
            "owner, operator, agent, account, login, responsible, assigned to, performed by, done by, who can do it,"
            "who may do it, who can, who may, who can do, who may do, can be done by, vendor, provider, machine"
        ),
    ),
    STEP: (
        phrases(
            "step, task, activity, permission, duty, entitlement, privilege, aufgabe, schritt, tatigkeit,"
            "berechtigung, tache, etape, activite, tarea, paso, actividad, taak, 步骤, 任务, 权限, 活动"
        ),
        phrases(
            "action, operation, function, transaction, process, subprocess, responsibility, right, access, stage, job,"
            "deliverable, capability, skill, authorisation, authorization, may do, can do, can perform, may perform,"
            "allowed to, authorised for, authorized for, authorised to, authorized to, what, work item, tcode"
        ),
    ),
    ROLE: (
        phrases("role, rolle, rol, 角色"),
        phrases("group, profile, position, job title, title, post, 岗位, 职位"),
    ),
}
_QUALIFIERS = phrases(
    "authorised, authorized, allowed, permitted, eligible, qualified, assigned, granted, business, process, workflow,"
    "full, display, system, security, access, job, team, staff, user, employee, key, work, project, approval, sod, of,"
    "required, needed"
)
_ORDINALS = phrases(
    "a, b, c, d, one, two, first, second, third, other, conflicting, incompatible, primary, secondary, additional, main"
)
_CODES = phrases("id, no, nr, number, code, ref, #")
OPPOSITES = re.compile(
    r"(conflicts?|conflicting|incompatible|clashes|(can ?not|must not|may not) be (combined|done|held)) with"
    r"|(must be )?(separated?|segregated) from|conflicts|conflict (a|b|1|2)"
)
STAND_INS = phrases("primary, secondary, backup, back up, deputy, substitute, alternate, delegate, stand in, cover")
RULES = phrases(
    "rule, rules, constraint, constraints, kind, type, rule type, rule kind, constraint type, type of rule,"
    "control type, relation, relationship, requirement, regel, regle, regla, 规则, 约束"
)
LIMITS = phrases("limit, k, r, count, bound, number, n, max, min, maximum, minimum, value, threshold, how many")
NOTES = phrases(
    "note, notes, comment, comments, remark, remarks, reason, description, details, rationale, justification,"
    "explanation, why, info, bemerkung, kommentar, commentaire, notas, 备注, 说明"
)
COUNTERS = _CODES | phrases("row, line, index, item, s n, s no, sr no, sl no, seq, n°, 序号, 编号")
TEAMS = phrases("team, department, dept, unit, business unit, division, abteilung, 部门")
RANKS = phrases("rank, grade, level, seniority, band")
CAPACITIES = phrases("max steps, max tasks, maximum steps, maximum tasks, task limit, step limit, max load")
PRICES = phrases("cost, costs, price, prices, penalty, penalties, weight, fee, rate")
IN_FORCE = phrases(
    "active, is active, enabled, current, employed, available, valid, in force, in use, in scope, applies, allowed,"
    "authorised, authorized, granted, permitted, has access, conflict, enforced, aktiv, actif, activo"
)
OUT_OF_FORCE = phrases(
    "inactive, disabled, left, leaver, terminated, locked, suspended, on leave, absent, retired, revoked, expired,"
    "deleted, removed, denied, deny, blocked, former, resigned, obsolete, withdrawn, rejected, unavailable, away,"
    "not active, not allowed, no access, forbidden, prohibited, waived, no conflict, deactivated, left company"
)
TRAITS = phrases(
    "full time, part time, fte, contractor, external, internal, permanent, temporary, temp, remote, trained, mfa, 2fa,"
    "manager, is manager, admin, is admin, senior, reviewed, verified, checked, confirmed, mandatory, required,"
    "optional, critical, automated, manual, key control, done, completed, certified, nda, vip, privileged"
)
COMPETENCES = phrases("trained, certified, verified, confirmed")  # details of a person, but conditions of a pair
_SUMMARY_WORDS = phrases(
    "total, subtotal, count, coverage, covered, required, needed, minimum, maximum, average, check, critical,"
    "mandatory, status, tbd, tba, tbc, vacant, vacancy, placeholder"
)
_VERBS = phrases(
    "approve, authorise, authorize, audit, book, buy, cancel, check, close, confirm, create, deploy, draft, edit,"
    "enter, file, inspect, issue, open, order, pack, pay, post, prepare, raise, receive, reconcile, record, release,"
    "request, review, send, ship, sign, submit, test, update, validate, verify, write, approval, payment, invoice"
)
FAMILY_NAMES = phrases("last name, lastname, surname, family name, nachname")
GIVEN_NAMES = phrases("first name, firstname, forename, given name, vorname")
_DETAILS = (
    NOTES
    | COUNTERS
    | TEAMS
    | RANKS
    | CAPACITIES
    | PRICES
    | phrases(
        "email, e mail, mail, phone, telephone, mobile, ext, extension, address, location, office, site, city, country,"
        "region, company, entity, cost centre, cost center, line manager, manager, supervisor, reports to, date, since,"
        "from, until, status, state, risk, severity, priority, impact, likelihood, rating, category, area, phase,"
        "section, module, system, application, frequency, duration, hours, deadline, due, source, reference, control,"
        "mitigation, policy, type, initials, shift, version, signature, by, updated, cycle, last login, last review,"
        "accountable, consulted, informed, gender, sex, age, floor, building, language, nationality,"
        "depends on, predecessor, predecessors, next step, previous step"
    )
)
TOTALS = phrases("total, totals, subtotal, sub total, grand total, sum, summe, gesamt, 合计, 总计, 小计")
_TOTAL = re.compile(
    r"((grand|sub|row|column) ?)?(totals?|sum|count|tally|summe|gesamt|合计|总计|小计)( .*)?|.* (sub ?)?(total|count)"
    r"|(number|no|#) of .*|# (steps|tasks|users|people|permissions)|coverage|headcount"
)
_REMARK = re.compile(
    r"(last |date )?(prepared|reviewed|approved|checked|signed|signed off|updated|created|generated|exported|printed"
    r"|compiled|modified|revised|issued) (by|on|in|at|from)\b.*|last (reviewed|updated|modified|revised).*"
    r"|(date|version|source|notes?|nb|legend|key|signature|confidential|as of|as at)( \W*\d.*)?|page \d.*"
    r"|end of .*|\d+ (rows?|records?|entries|assignments|users|people|steps|tasks).*"
)
_DIVISIONS = TEAMS | phrases(
    "finance, sales, purchasing, procurement, accounts, accounting, treasury, hr, it, operations, management, legal,"
    "marketing, engineering, warehouse, logistics, payroll, audit, office, staff, contractors, managers, section,"
    "confidential, internal, draft, version, review, shift, group"
)
_JOBS = phrases(
    "clerk, manager, cashier, accountant, controller, director, officer, supervisor, administrator, admin, analyst,"
    "approver, requester, requestor, reviewer, author, buyer, auditor, treasurer, assistant, engineer, developer,"
    "lead, sponsor, cfo, ceo, bookkeeper, secretary, specialist, coordinator, payer, tester, preparer, purchaser"
)
_NOBODY = phrases(
    "n a, not applicable, none, nobody, no one, tbd, tba, tbc, vacant, vacancy, unassigned, not assigned, unknown,"
    "null, nil, to be confirmed, to be decided, to be determined, to be hired, open position, blank, 无, 待定"
)
_PLACEHOLDER = re.compile(r"(vacant|vacancy|tbd|tba|tbc) (\d+|post|position|role|seat)|e g .+|no access")
# What a failed formula leaves in a CSV file, also in German, French and Spanish. LibreOffice numbers some failures.
FAULTS = phrases(
    "#ERROR, #ERROR!, #UNCALCULATED, #REF!, #VALUE!, #NAME?, #DIV/0!, #NUM!, #NULL!, #SPILL!, #CALC!, #FIELD!,"
    "#BLOCKED!, #CONNECT!, #BUSY!, #UNKNOWN!, #PYTHON!, #GETTING_DATA, #BEZUG!, #WERT!, #ZAHL!, #NV, #VALEUR!, #NOM?,"
    "#NOMBRE!, #NUL!, #¡REF!, #¡VALOR!, #¿NOMBRE?, #¡DIV/0!, #¡NUM!, #¡NULO!, #N/D"
) | {f"Err:{code}" for code in range(501, 541)}
EVERY = phrases("all, everyone, everybody, anyone, anybody, any, all staff, all users, all steps, all tasks, *")


class Heading(NamedTuple):
    axis: str | None = None
    doubt: int = 0  # 0 for a sure word, 1 for a weaker one, 2 for a column of codes
    numbered: bool = False  # "Step 1", "Activity B"
    plural: bool = False


def unaccented(text: str) -> str:
    return text if text.isascii() else re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


@lru_cache(1 << 16)
def word(cell: str) -> str:
    """A heading or keyword, whatever its case, accents and punctuation. A leading apostrophe makes it a name."""
    text = unaccented(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zD])", " ", cell)).casefold().replace("(s)", "s")
    text = re.sub(r"(?<=\S)\s*\([^()]*\)$", "", text)
    return re.sub(r"[\s_\-–—./:?()\[\]<>]+", " ", text).strip(" *") or text.strip()


@lru_cache(1 << 16)
def heading(cell: str) -> Heading:
    """Whether the heading announces users, steps or roles."""
    text = word(cell)
    if text in GIVEN_NAMES | FAMILY_NAMES:
        return Heading(USER)
    if found := _axis_word(text):
        return found
    parts = re.findall(r"\d+|[^\d\s]+", text)
    rest = [part for part in parts if part not in _ORDINALS and not part.isdigit()]
    numbered, coded = len(rest) < len(parts), len(rest) > 1 and rest[-1] in _CODES
    if coded or (len(rest) > 1 and rest[-1] in ("name", "names", "title")):
        rest.pop()
    elif rest[:2] == ["name", "of"]:
        rest.pop(0)
    while not (found := _axis_word(" ".join(rest))) and len(rest) > 1 and rest[0] in _QUALIFIERS:
        rest.pop(0)
    return found._replace(numbered=numbered, doubt=2 if coded else found.doubt) if found else Heading()


def _axis_word(text: str) -> Heading | None:
    for form in (text, text.removesuffix("s"), text.removesuffix("es"), re.sub("ies$", "y", text)):
        for axis, groups in _AXES.items():
            for doubt, group in enumerate(groups):
                if form in group:
                    return Heading(axis, doubt, plural=form != text or text == "people" or text.startswith("who "))
    return None


@lru_cache(1 << 16)
def corner(cell: str) -> tuple[str | None, str | None]:
    """What a grid's corner, such as "Name" or "Task \\ Role", says of its rows and of its columns."""
    parts = re.split(r"[\\/|]| vs\.? | by | x ", cell.replace("→", "").replace("↓", ""))
    if len(parts) != 2 or heading(cell).axis:
        return heading(cell).axis, None
    down, across = (heading(part.strip()).axis for part in parts)
    return (down, None) if down == across else (down or None, across)


def is_detail(cell: str, exactly: bool = False) -> bool:
    """Whether the heading announces something about a row, such as a department or a date."""
    text = word(cell)
    return text in _DETAILS or (not exactly and text.rpartition(" ")[2] in _DETAILS)


@lru_cache(1 << 16)
def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(word(cell)))


def is_number(cell: str) -> bool:
    """A failed formula counts as one, since formulas mostly give totals."""
    return cell in FAULTS or bool(re.fullmatch(r"[-+]?\d[\d.,]* ?%?", cell))


@lru_cache(1 << 16)
def is_remark(cell: str) -> bool:
    """Text that surely is no name, such as "Prepared by:" or "x = allowed"."""
    labelled = cell.endswith(":") or " = " in cell or cell.startswith(("* ", "©", "---", "==="))
    return labelled or bool(_REMARK.fullmatch(word(cell.partition(":")[0])))


def is_caption(cell: str) -> bool:
    """Text that is more likely a section's title or a footer than a person."""
    parts = word(cell).split()
    return is_remark(cell) or len(parts) > 4 or ":" in cell or " - " in cell or not _DIVISIONS.isdisjoint(parts)


def looks_like(cell: str, names: Iterable[str]) -> bool:
    """Whether the cell has the shape of the names: as many words, and capitals and digits where they have them."""
    return not is_caption(cell) and _shape(cell) in set(map(_shape, names))


def _shape(cell: str) -> tuple[bool, ...]:
    parts = cell.split()
    lower = all(part[0].islower() for part in parts[1:])
    return len(parts) > 1, len(parts) > 1 and lower, cell[0].islower(), cell.isupper(), bool(re.search(r"\d", cell))


def is_summary(cell: str, names: Iterable[str]) -> bool:
    """Whether a name among these users reads as a line about the steps, such as "Backup needed" or "Covered?"."""
    parts = re.findall(r"\w+", cell.casefold())
    stock = not _SUMMARY_WORDS.isdisjoint(parts) or cell.endswith("?") or is_remark(cell)
    sentence = re.fullmatch(r"[A-Z][A-Za-z]+( [a-z]{3,})+", cell)
    others = [name for name in names if name != cell]
    return bool(stock or sentence) and bool(others) and all(_is_personal(name, bool(stock)) for name in others)


def _is_personal(name: str, in_any_case: bool) -> bool:
    return _SUMMARY_WORDS.isdisjoint(word(name).split()) and (in_any_case or name.split()[-1][0].isupper())


def likeness_to_steps(names: Collection[str]) -> float:
    """From -1, if all the names read as users' do, to 1 if all read as steps."""

    def likeness(name: str) -> int:
        first = re.split(r"[\s\d]", word(name))[0]
        axis = {"s": STEP, "t": STEP, "u": USER}.get(first) if name[-1].isdigit() else None
        axis = axis or heading(first).axis
        return 1 if first in _VERBS or axis == STEP else -(axis == USER)

    return sum(map(likeness, names)) / max(1, len(names))


def is_trait(cell: str) -> bool:
    """Whether a heading over marks reads as a property of each row, such as "Full time" or "Has badge"."""
    text = word(cell)
    adjective = re.fullmatch(r"(is|has) .*|licen[sc]ed|qualified|vetted|cleared|insured|eligible|billable", text)
    return text in TRAITS or text in ("status", "total") or cell.endswith("?") or bool(adjective)


def is_job(cell: str) -> bool:
    return word(cell).rpartition(" ")[2].removesuffix("s") in _JOBS


def is_division(cell: str) -> bool:
    return word(cell).rpartition(" ")[2] in _DIVISIONS


def is_nobody(cell: str) -> bool:
    if _PLACEHOLDER.fullmatch(word(cell)) and not cell.startswith(("E. G", "E.G", "E G")):  # initials are no example
        return True
    return word(cell) in _NOBODY or cell in ("NA", "NaN", "nan", "#N/A") or not cell.strip("-–—?._/ ")


def is_ditto(cell: str) -> bool:
    return cell in ('"', "''", "〃", "”", "“", "^", "↑") or word(cell) in ("ditto", "same as above", "as above", "同上")
