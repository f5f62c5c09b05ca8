"""The OPB format of the pseudo-Boolean competitions."""

from wsp.formats.models.boolean import BooleanModel
from wsp.model.problem import Problem


def render(problem: Problem, fewest_users: bool = False) -> str:
    model = BooleanModel(problem, fewest_users)
    rows = [f"{_sum(weights)} >= {bound} ;" for weights, bound in model.inequalities()]
    objective = [f"min: {_sum(dict.fromkeys(model.costly, 1))} ;"] if model.costly else []
    sizes = f"* #variable= {model.variables} #constraint= {len(rows)}"
    return "\n".join([sizes, *model.legend("*"), *objective, *rows, ""])


def _sum(weights: dict[int, int]) -> str:
    return " ".join(f"{weight:+} x{variable}" for variable, weight in weights.items())
