"""The fastest of all baselines on each instance, as one solver that can enter a comparison."""

from collections import Counter
from collections.abc import Sequence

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

    def __init__(self, limit: float, screened: int | None) -> None:
        self.limit, self.screened = limit, screened
        self.wins: Counter[str] = Counter()
        self.setups: dict[str, float] = {}
        self.calls = 0

    def __call__(self, problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
        best, winner, seconds = wsp.Result(wsp.Status.TIMEOUT), "", self.limit
        for name in self._entrants(problem):
            result = self._search(problem, name, seconds)
            if result.status in (wsp.Status.ERROR, wsp.Status.UNSUPPORTED):
                return result
            if result.status in (wsp.Status.SAT, wsp.Status.UNSAT):
                if winner and result.status != best.status:
                    return wsp.Result(wsp.Status.ERROR, message=f"{name} and {winner} disagree")
                if result.stats.search_seconds < seconds:
                    best, winner, seconds = result, name, result.stats.search_seconds
        self.wins[winner] += 1
        self.calls += 1
        return wsp.Result(best.status, best.plan, stats=wsp.Stats(best_seconds=seconds, winner=winner))

    def _entrants(self, problem: wsp.Problem) -> Sequence[str]:
        names: Sequence[str] = (*WITH_SYMMETRY, *BASELINES) if _has_alike_users(problem) else BASELINES
        if self.screened is not None and self.calls >= self.screened:
            names = tuple(name for name in names if name in _ALWAYS or self.wins[name])
        return sorted(names, key=lambda name: -self.wins[name])

    def _search(self, problem: wsp.Problem, name: str, seconds: float) -> wsp.Result:
        for allowance in _SETUP_SECONDS:
            allowance = max(allowance / 5 if name in self.setups else allowance, 1.3 * self.setups.get(name, 0))
            result = wsp.solve(problem, name, time_limit=seconds + allowance)
            if result.stats.setup_seconds:
                self.setups[name] = result.stats.setup_seconds
            if result.status != wsp.Status.TIMEOUT or (
                result.stats.setup_seconds and result.stats.search_seconds >= seconds
            ):
                break
        return result


def _has_alike_users(problem: wsp.Problem) -> bool:
    """Without any, a baseline that breaks symmetry has the same model as its twin."""
    steps_of: dict[object, list[object]] = {}
    for step, users in problem.authorisations.items():
        for user in users:
            steps_of.setdefault(user, []).append(step)
    return len(set(map(tuple, steps_of.values()))) < len(steps_of)
