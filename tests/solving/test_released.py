"""Everything that version 0.2.0 made public is still there. These lists may grow, but never shrink."""

from inspect import Parameter, signature
from operator import attrgetter

import pytest
from typer.main import get_command

import wsp
from wsp.cli import app

LIMITS = "time_limit memory_limit threads seed"
# Positional arguments in order, and after the star those that are given by name.
ARGUMENTS = {
    "AtLeast": "r steps",
    "AtMost": "r steps",
    "Binding": "first second",
    "Conflict": "problem minimal",
    "Disagreement": "instance kind solvers wrong message",
    "InputError": "cause path line",
    "OneTeam": "steps teams",
    "Problem": "authorisations constraints * users",
    "Problem.is_authorised": "self step user",
    "Result": "status plan * stats message rejected_plan",
    "Run": f"{LIMITS} options",
    "Run.check_limits": "self allocating",
    "Run.seconds_left": "self",
    "Run.start_search": "self",
    "Separation": "first second",
    "Solver": "name function * supports description options requires install warm_up",
    "Stats": "values",
    "Violation": "message constraint",
    "compare": f"problems solvers * {LIMITS} expected jobs scheduler out",
    "cross_validate": "table problems",
    "explain": f"problem solver * fixed {LIMITS}",
    "from_networkx": "graph users constraints",
    "from_numpy": "matrix constraints * users steps",
    "from_pandas": "table constraints",
    "generate": "family * seed",
    "get_solver": "name",
    "plans": f"problem solver * fixed {LIMITS}",
    "read": "path * users rules encoding delimiter",
    "register": "name function * replace",
    "solve": f"problem solver * {LIMITS} fixed options",
    "solvers": "",
    "to_networkx": "problem",
    "violations": "problem plan",
    "write": "problem path * format",
}
MEMBERS = {
    "Conflict": "constraints steps authorisations",
    "Constraint": "",
    "Problem": "authorisations",
    "Solver": "installed",
    "Status": "SAT UNSAT TIMEOUT MEMOUT UNSUPPORTED ERROR",
    **dict.fromkeys(["Separation", "Binding", "AtMost", "AtLeast", "OneTeam"], "kind"),
}
READING = "users encoding delimiter"
FLAGS = {
    "solve": f"solver time-limit memory-limit threads seed fix plans json rules plugin {READING}",
    "verify": f"time-limit rules {READING}",
    "explain": f"out format solver time-limit threads fix rules {READING}",
    "convert": f"format rules {READING}",
    "generate": "seed out format",
    "solvers": "plugin",
    "compare": f"solvers time-limit memory-limit threads seed jobs scheduler out plugin {READING}",
    "run": "out time-limit quick jobs scheduler plugin",
    "report": "",
    "crosscheck": "solvers count seed time-limit out plugin",
}
OPTIONS = {
    "adaptive": "propagation peeling greedy components cliques symmetry relaxation triples narrowing owners "
    "local_search learning restarts",
    **dict.fromkeys(["mpb", "pb", "cr13", "co14", "csp", "csp-alldiff"], ""),
    **dict.fromkeys(["cpsat", "cpsat-alldiff", "cpsat-symmetry", "cpsat-pattern"], ""),
    **dict.fromkeys(["sat", "sat-symmetry"], "engine"),
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments(name):
    positional, _, named = (part.split() for part in ARGUMENTS[name].partition("*"))
    now = signature(attrgetter(name)(wsp)).parameters
    assert name.partition(".")[0] in wsp.__all__
    assert list(now)[: len(positional)] == positional and set(named) <= set(now)
    assert all(now[each].kind != Parameter.KEYWORD_ONLY for each in positional)
    added = [each for each in now.values() if each.name not in positional + named]
    assert all(each.default is not each.empty or each.kind == each.VAR_KEYWORD for each in added)


def test_members():
    for name, members in MEMBERS.items():
        assert name in wsp.__all__ and set(members.split()) <= set(dir(getattr(wsp, name))), name


def test_flags():
    commands = get_command(app).commands
    for name, flags in FLAGS.items():
        now = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert {f"--{flag}" for flag in flags.split()} <= now, name


def test_solvers_and_their_options():
    for name, options in OPTIONS.items():
        assert set(options.split()) <= set(wsp.get_solver(name).options), name
