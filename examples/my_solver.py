"""A solver of your own. Try it with: wsp crosscheck --plugin examples/my_solver.py --solvers first-fit"""

import wsp


def first_fit(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    """Plain backtracking over the steps in order."""
    plan = {}
    run.stats["nodes"] = 0

    def extend(steps: tuple) -> bool:
        if not steps:
            return True
        for user in problem.authorisations[steps[0]]:
            run.check_limits()
            run.stats["nodes"] += 1
            plan[steps[0]] = user
            placed = [rule for rule in problem.constraints if rule.first in plan and rule.second in plan]
            if all(plan[rule.first] != plan[rule.second] for rule in placed) and extend(steps[1:]):
                return True
            del plan[steps[0]]
        return False

    return wsp.Result(wsp.Status.SAT, plan) if extend(problem.steps) else wsp.Result(wsp.Status.UNSAT)


wsp.register("first-fit", first_fit, supports=[wsp.Separation], description="Plain backtracking")
