"""A kind of rule from outside the package. Run it with `python examples/my_rule.py`."""

from dataclasses import dataclass

import wsp


@dataclass(frozen=True)
class Rotation(wsp.Constraint):
    """Nobody does two of the steps in a row."""

    steps: tuple[str, ...]
    user_independent = True  # only who shares a step matters, so mpb, pb and co14 can take it too

    def holds(self, plan):
        return all(plan[first] != plan[second] for first, second in zip(self.steps, self.steps[1:], strict=False))

    def __str__(self):
        return f"nobody does two of {', '.join(self.steps)} in a row"


if __name__ == "__main__":
    days = ("mon", "tue", "wed")
    problem = wsp.Problem({"mon": ["ann", "bo"], "tue": ["ann", "bo", "cy"], "wed": ["bo"]}, [Rotation(days)])
    print(wsp.solve(problem).plan)
    print(len(list(wsp.plans(problem))), "plans")
    print(wsp.explain(problem, fixed={"tue": "bo"}))
    table = wsp.compare({"rota": problem}, solvers=["adaptive", "mpb", "cpsat"])
    print(wsp.cross_validate(table) or "No disagreements.")
