"""How many users may be away, whoever they are.

Each plan is widened into a shield: a set of users for each post, such that a plan remains until some set is away
whole. A critical group must therefore contain a set of every shield. The search looks for a small group that does,
and the solver either confirms it or gives a plan for another shield.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeAlias

from wsp.model.names import User, counted, listing
from wsp.model.problem import Plan, Problem, require_problem, with_fixed
from wsp.questions.leeway import Leeway, Users, named_users
from wsp.questions.oracle import Oracle
from wsp.solving.registry import DEFAULT_SOLVER, Solver

Shield: TypeAlias = list[Users]


@dataclass(frozen=True)
class Resilience:
    """Any `absences` users may be away, and the `critical` ones may not all be.

    If `exact`, there are `absences + 1` of those. With no plan at all, `absences` is -1. With no steps, everyone
    may be away and `critical` is None.
    """

    absences: int
    critical: tuple[User, ...] | None
    exact: bool = True

    def __str__(self) -> str:
        if self.absences < 0:
            return "There is no plan, even with everyone present."
        if self.critical is None:
            return "There are no steps, so everyone may be absent."
        if self.absences:
            first = f"Any {counted(self.absences, 'user')} may be absent, and a plan remains."
        else:
            first = "There is a plan, but it " + ("depends" if self.exact else "may depend") + " on a single user."
        who = "this user is" if len(self.critical) == 1 else f"these {len(self.critical):,} users are all"
        last = "" if self.exact else "\nA limit ended the search, so a smaller group may be critical too."
        return f"{first}\nNo plan remains if {who} absent: {listing(self.critical)}{last}"


def resilience(
    problem: Problem,
    solver: str | Solver = DEFAULT_SOLVER,
    *,
    fixed: Mapping[Any, Any] | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
) -> Resilience:
    """How many users may be absent with a plan still left, and a smallest group whose absence leaves none.

    At a limit, what is known is returned with `exact` false. If it is not even known whether there is a plan,
    TimeoutError or MemoryError is raised.
    """
    require_problem(problem)
    oracle = Oracle(solver, time_limit, memory_limit, threads, seed)
    *_, margin = margins(with_fixed(problem, fixed) if fixed else problem, oracle)
    return margin


def margins(problem: Problem, oracle: Oracle) -> Iterator[Resilience]:
    """Ever better answers, until one is exact or a limit is reached."""
    plan = oracle.plan_for(problem)
    if plan is None or not problem.steps:
        yield Resilience(-1, ()) if plan is None else Resilience(len(problem.users), None)
        return
    search = _Search(problem, oracle)
    for absences in count():
        exact = search.critical.bit_count() == absences + 1
        yield Resilience(absences, named_users(problem, search.critical), exact)
        try:
            if exact:
                return
            if absences == 0:
                search.add_shield(plan)
            if search.find_critical(absences + 1):
                yield Resilience(absences, named_users(problem, search.critical))
                return
        except (TimeoutError, MemoryError):
            return


class _Search:
    def __init__(self, problem: Problem, oracle: Oracle) -> None:
        self._oracle, self._leeway = oracle, Leeway(problem)
        self._classes = self._leeway.classes()
        self.critical = min(self._leeway.authorised, key=int.bit_count)
        self._shields: list[Shield] = []

    def find_critical(self, size: int) -> bool:
        """Each entry of the stack has who is absent, who is not, the shields that stand, and how many it has seen."""
        stack: list[tuple[Users, Users, list[Shield], int]] = [(0, 0, [], 0)]
        while stack:
            self._oracle.check_limits()
            absent, present, shields, seen = stack.pop()
            standing = _standing([*shields, *self._shields[seen:]], absent, present, size - absent.bit_count())
            if standing is None:
                continue
            if not standing:
                if self._is_critical(absent):
                    return True
                stack.append((absent, present, [], len(self._shields) - 1))
                continue
            children = []
            for users in sorted(standing[0], key=int.bit_count):
                children.append((absent | users, present, standing, len(self._shields)))
                present |= users if users.bit_count() == 1 else 0
            stack += reversed(children)
        return False

    def _is_critical(self, absent: Users) -> bool:
        plan = self._oracle.plan_for(self._leeway.narrowed([users & ~absent for users in self._leeway.authorised]))
        if plan is None:
            self.critical = absent
        else:
            self.add_shield(plan)
        return plan is None

    def add_shield(self, plan: Plan) -> None:
        """Posts take turns to claim a user whom no rival has, and prefer one whom no rival could want."""
        posts, enough = self._leeway.posts(plan), self.critical.bit_count()
        claimed = {post: 1 << post.holder for post in posts}
        taken, wanted = dict(claimed), dict.fromkeys(posts, 0)
        for post in posts:
            for rival in post.rivals:
                taken[post] |= claimed[rival]
                wanted[post] |= rival.users
        for _ in range(enough - 1):
            self._oracle.check_limits()
            posts = [post for post in posts if post.users & ~taken[post]]
            for post in posts:
                if free := post.users & ~taken[post]:
                    user = 1 << (free & ~wanted[post] or free).bit_length() - 1
                    claimed[post] |= user
                    for other in (post, *post.rivals):
                        taken[other] |= user
        sets = {self._with_earlier_twins(users) for users in claimed.values()}
        self._shields.append(sorted(users for users in sets if users.bit_count() < enough))

    def _with_earlier_twins(self, users: Users) -> Users:
        """Of interchangeable users, it may as well be the first ones who are away."""
        for alike in self._classes:
            users |= alike & ((1 << (alike & users).bit_length()) - 1)
        return users


def _standing(shields: list[Shield], absent: Users, present: Users, budget: int) -> list[Shield] | None:
    """The affordable rest of each unbroken shield, fewest sets first. None if the budget cannot break all."""
    standing = []
    for shield in shields:
        left = [rest for users in shield if not users & present and (rest := users & ~absent).bit_count() <= budget]
        if not left:
            return None
        if all(left):
            standing.append(left)
    standing.sort(key=len)
    used = 0
    for shield in standing:
        if not any(users & used for users in shield):
            budget -= min(map(int.bit_count, shield))
            for users in shield:
                used |= users
    return standing if budget >= 0 else None
