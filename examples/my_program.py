"""A solver as a program of its own. It imports nothing of wsp, and could as well be in C++, Java or Rust.

It reads a problem in the course format from the file that its argument names, and prints a solution. Try it with:
wsp crosscheck --external mine='python3 examples/my_program.py {problem}'
"""

import re
import sys
from pathlib import Path


def read(path):
    """The users who may do each step, and for each rule its steps and a test of the set of their users."""
    lines = Path(path).read_text().splitlines()
    steps, users, _ = (int(line.split()[1]) for line in lines[:3])
    allowed = {f"s{step + 1}": [f"u{user + 1}" for user in range(users)] for step in range(steps)}
    rules = []
    for line in lines[3:]:
        keyword, *words = line.split()
        scope = re.findall(r"\bs\d+", line)
        if keyword == "Authorisations":  # a user with no such line may do every step
            for step in allowed.keys() - scope:
                allowed[step].remove(words[0])
        else:
            rules.append((scope, condition(keyword, words, line)))
    return allowed, rules


def condition(keyword, words, line):
    teams = [set(team.split()) for team in re.findall(r"\((.*?)\)", line)]
    return {
        "Separation-of-duty": lambda users: len(users) == 2,
        "Binding-of-duty": lambda users: len(users) == 1,
        "At-most-k": lambda users: len(users) <= int(words[0]),
        "At-least-k": lambda users: len(users) >= int(words[0]),
        "One-team": lambda users: any(users <= team for team in teams),
    }[keyword]


def extend(plan, allowed, rules):
    for scope, test in rules:
        if all(step in plan for step in scope) and not test({plan[step] for step in scope}):
            return None
    step = next((step for step in allowed if step not in plan), None)
    if step is None:
        return plan
    return next(filter(None, (extend(plan | {step: user}, allowed, rules) for user in allowed[step])), None)


plan = extend({}, *read(sys.argv[1]))
print("unsat" if plan is None else "sat")
for step, user in (plan or {}).items():
    print(f"{step}: {user}")
