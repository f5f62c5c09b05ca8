"""Writing, reading and making up certificates."""

from itertools import combinations, count

import networkx as nx
import numpy as np
from problems import EVERY_KIND, random_problem

import wsp

HEADER = b"wsp-certificate 1\n"


def word(kind, a=0, b=0):
    return kind | a << 8 | b << 32


def save(path, problem, words):
    path.write_bytes(HEADER + np.array([len(problem.constraints), *words], "<i8").tobytes())
    return path


def words_in(path):
    return np.frombuffer(path.read_bytes()[len(HEADER) + 8 :], "<i8").tolist()


def faults_of(path, problem, records):
    """Each record is a kind, or a tuple of a kind and its numbers."""
    words = [word(*record) if isinstance(record, tuple) else record for record in records]
    return wsp.check_proof(problem, save(path, problem, words))


def with_rules(problem, rules):
    return wsp.Problem(problem.authorisations, rules, users=problem.users)


def colouring(edges, users, extra=()):
    steps = sorted({step for rule in extra for step in rule.steps} | {step for edge in edges for step in edge})
    return wsp.Problem(dict.fromkeys(steps, range(users)), [*(wsp.Separation(*edge) for edge in edges), *extra])


def clique(steps, users):
    return colouring(list(combinations(range(steps), 2)), users)


def mycielski(colours_needed, users):
    return colouring(list(nx.mycielski_graph(colours_needed).edges), users)


def barely_unsatisfiable(seed, kinds=EVERY_KIND, solver="adaptive", path=None):
    """A problem with a certificate at `path`, of which all rules but the last can be kept together."""
    for attempt in count():
        whole = random_problem(seed * 1000 + attempt, kinds, steps=(5, 9), users=(3, 6), rules=2.5)
        for length in range(len(whole.constraints) + 1):
            problem = with_rules(whole, whole.constraints[:length])
            if wsp.solve(problem, solver, proof=path).status == "unsat":
                if length > 3:
                    return problem
                break
