"""The fastest of all baselines on each instance, as one solver that can enter a comparison."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import wsp

BASELINES = (
    *("sat", "asp", "sat-cadical", "mip", "cpsat-pattern"),
    *("cpsat", "cpsat-alldiff", "csp", "csp-alldiff"),
)
WITH_SYMMETRY = ("sat-symmetry", "asp:symmetry=on", "sat-cadical:symmetry=on", "cpsat-symmetry", "mip:symmetry=on")
_ALWAYS = ("sat", "asp", "sat-symmetry", "asp:symmetry=on")
_SETUP_SECONDS = (0.5, 3, 30)  # allowances for building a model, tried in turn


class Fastest:
    """Each baseline is stopped once it has searched for longer than the best so far, as it can no longer win.

    With `screened`, all of them run only on so many first instances. The rest get those that have won one, and
    always `sat` and `asp`.
    """

    def __init__(self, limit: float, screened: int | None = None) -> None:
        self.limit, self.screened = limit, screened
        self.wins: Counter[str] = Counter()
        self.setups: dict[str, float] = {}
        self.calls = 0

    def __call__(self, problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
        return self.race(self._entrants(problem), partial(wsp.solve, problem))

    def race(self, names: Sequence[str], call: Callable[..., wsp.Result]) -> wsp.Result:
        """`call(name, time_limit=...)` solves or optimises. The stats hold `winner` and its `best_seconds`."""
        best, winner, seconds = wsp.Result(wsp.Status.TIMEOUT), "", self.limit
        for name in sorted(names, key=lambda name: -self.wins[name]):
            result = self._search(call, name, seconds)
            if result.status in (wsp.Status.ERROR, wsp.Status.UNSUPPORTED):
                return result
            if _is_settled(result):
                if winner and (result.status, result.cost) != (best.status, best.cost):
                    return wsp.Result(wsp.Status.ERROR, message=f"{name} and {winner} disagree")
                if result.stats.search_seconds < seconds:
                    best, winner, seconds = result, name, result.stats.search_seconds
        self.wins[winner] += 1
        self.calls += 1
        return replace(best, stats=wsp.Stats(best_seconds=seconds, winner=winner))

    def _entrants(self, problem: wsp.Problem) -> Sequence[str]:
        names: Sequence[str] = (*WITH_SYMMETRY, *BASELINES) if _has_alike_users(problem) else BASELINES
        if self.screened is not None and self.calls >= self.screened:
            names = tuple(name for name in names if name in _ALWAYS or self.wins[name])
        return names

    def _search(self, call: Callable[..., wsp.Result], name: str, seconds: float) -> wsp.Result:
        for allowance in _SETUP_SECONDS:
            allowance = max(allowance / 5 if name in self.setups else allowance, 1.3 * self.setups.get(name, 0))
            result = call(name, time_limit=seconds + allowance)
            if result.stats.setup_seconds:
                self.setups[name] = result.stats.setup_seconds
            if (
                _is_settled(result)
                or result.status not in (wsp.Status.TIMEOUT, wsp.Status.SAT)
                or (result.stats.setup_seconds and result.stats.search_seconds >= seconds)
            ):
                break
        return result


def _is_settled(result: wsp.Result) -> bool:
    return result.status == "unsat" or (result.status == "sat" and (result.cost is None or bool(result.optimal)))


def _has_alike_users(problem: wsp.Problem) -> bool:
    """Without any, a baseline that breaks symmetry has the same model as its twin."""
    steps_of: dict[object, list[object]] = {}
    for step, users in problem.authorisations.items():
        for user in users:
            steps_of.setdefault(user, []).append(step)
    return len(set(map(tuple, steps_of.values()))) < len(steps_of)
