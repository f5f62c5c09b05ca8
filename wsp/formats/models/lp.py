"""The LP format of CPLEX, which most MIP solvers read. The variable x_3_5 gives step 3 to user 5."""

from collections.abc import Sequence

from wsp.formats.models.boolean import VERSION, BooleanModel
from wsp.model.problem import Problem

_PER_LINE = 8  # some readers stop at 255 characters


def render(problem: Problem, fewest_users: bool = False) -> str:
    model = BooleanModel(problem, fewest_users)
    names = {
        variable: f"x_{model.labels.step[step]}_{model.labels.user[user]}"
        for variable, (step, user) in enumerate(model.pairs, 1)
    }

    def total(weights: dict[int, int]) -> str:
        return _wrapped([f"{weight:+} {names.setdefault(each, f'y_{each}')}" for each, weight in weights.items()])

    rows = [
        f" c{number}: {total(weights)} >= {bound}" for number, (weights, bound) in enumerate(model.inequalities(), 1)
    ]
    objective = total(dict.fromkeys(model.costly, 1) or {next(iter(names)): 0})
    title = f"\\ wsp model, version {VERSION}. The variable x_S_U is 1 when step S goes to user U."
    binaries = _wrapped(list(names.values()))
    return "\n".join(
        [title, "Minimize", f" obj: {objective}", "Subject To", *rows, "Binaries", f" {binaries}", "End\n"]
    )


def _wrapped(terms: Sequence[str]) -> str:
    return "\n ".join(" ".join(terms[start : start + _PER_LINE]) for start in range(0, len(terms), _PER_LINE))
