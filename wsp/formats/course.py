"""The course format: a header, then one rule a line over s1..sk and u1..un."""

from itertools import compress, pairwise

from wsp.formats.numbered import Labels, Reader, cannot_hold, has_header, header, steps_by_user, strict_bound
from wsp.formats.reading import Reading
from wsp.formats.rule_lines import COURSE_FORMS, RuleLines
from wsp.formats.storable import require_storable
from wsp.model.errors import InputError
from wsp.model.problem import Problem
from wsp.model.rules import (
    AssignmentDependent,
    AtLeast,
    AtMost,
    Binding,
    Capacity,
    Constraint,
    OneTeam,
    Outranks,
    Separation,
    SuperUserAtLeast,
)

recognise = has_header


def parse(text: str, idle_users: bool = False) -> Reading:
    """A user with no line may do every step, or with `idle_users` none."""
    reader = Reader(text)
    rules = RuleLines(reader, COURSE_FORMS)
    lines = 0
    with reader.blaming_line():
        for line in reader:
            words = line.split()
            if words[0] not in ("authorisations", "authorizations", "authorisation", "authorization"):
                rules.read(words)
            elif len(words) == 1:
                raise InputError("an Authorisations line names a user first")
            else:
                reader.authorise(reader.user_number(words[1]), [reader.step_number(word) for word in words[2:]])
            lines += 1
        # A writer that leaves out idle users' lines may still count them.
        counts_unlisted = reader.promised == lines + len(reader.unlisted_users())
        if not (idle_users and counts_unlisted):
            advice = " If it leaves out the lines of users who may do nothing, give --idle-users"
            reader.check_count(lines, advice if counts_unlisted else "")
        return reader.finish(idle_users)


def render(problem: Problem, fewest_users: bool = False) -> str:
    require_storable(problem)
    labels = Labels(problem, "s", "u")
    lines = [
        " ".join(["Authorisations", labels.user[user], *compress(labels.step.values(), allowed)])
        for user, allowed in zip(problem.users, steps_by_user(problem), strict=True)
        if not allowed.all()
    ]
    lines += [" ".join(line.split()) for rule in problem.constraints for line in _rule_lines(rule, labels)]
    if fewest_users:
        lines.append("Minimise-users")
    return "\n".join([*header(problem, len(lines)), *lines, ""])


def _rule_lines(rule: Constraint, labels: Labels) -> list[str]:
    steps = labels.steps(rule.steps)
    match rule:
        case Separation():
            return [f"Separation-of-duty {steps}"]
        case Binding():
            return [f"Binding-of-duty {steps}"]
        case AtMost():
            return [f"At-most-k {rule.r} {steps}"]
        case AtLeast():
            return [f"At-least-k {rule.r} {steps}"]
        case OneTeam() if rule.teams:
            return [f"One-team {steps} {labels.groups(rule.teams)}"]
        case SuperUserAtLeast():
            return [f"Super-user-at-least {strict_bound(rule)} {steps} {labels.users(rule.users)}"]
        case AssignmentDependent():
            return [_dependence(rule, labels)]
        case Capacity() if rule.users is None:
            return [f"Max-workload {rule.r}"]
        case Capacity():
            return [f"User-capacity {labels.user[user]} {rule.r}" for user in rule.named_users()]
        case Outranks() if rule.or_equal and _ranks_by_number(rule, labels):
            return [f"Binding-of-order {labels.steps([rule.junior, rule.senior])}"]
    raise cannot_hold("course", rule)


def _dependence(rule: AssignmentDependent, labels: Labels) -> str:
    if len(rule.users_a) == 1 and 1 < len(rule.users_b) == len(labels.user) - 1:
        (barred,) = labels.user.keys() - rule.users_b
        if list(rule.users_b) == [user for user in labels.users_in_order if user != barred]:
            condition = f"{labels.step[rule.a]} {labels.users(rule.users_a)}"
            return f"Conditional {condition} {labels.step[rule.b]} {labels.user[barred]}"
    return f"Assignment-dependent {labels.steps(rule.steps)} {labels.groups([rule.users_a, rule.users_b])}"


def _ranks_by_number(rule: Outranks, labels: Labels) -> bool:
    ranks = [rule.ranks[user] for user in labels.users_in_order if user in rule.ranks]
    return all(lower < higher for lower, higher in pairwise(ranks))
