"""A problem in numbers, and the structure that an expert's model would use."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

import networkx as nx

import wsp

_CLIQUES_TRIED = 20_000  # there can be exponentially many


class Instance:
    def __init__(self, problem: wsp.Problem, run: wsp.Run) -> None:
        self.problem = problem
        self.run = run
        step_number = {step: number for number, step in enumerate(problem.steps)}
        user_number = {user: number for number, user in enumerate(problem.users)}
        self.domains: list[list[int]] = []
        for users in problem.authorisations.values():
            run.check_limits()
            self.domains.append([user_number[user] for user in users])
        self.separated = nx.empty_graph(len(problem.steps))
        self.bindings: list[tuple[int, int]] = []
        self.at_most: list[tuple[int, list[int]]] = []
        self.at_least: list[tuple[int, list[int]]] = []
        self.one_team: list[tuple[list[int], list[set[int]]]] = []
        # True for what a modelling library cannot even state, such as a variable with no values.
        self.contradictory = not all(self.domains)
        for rule in dict.fromkeys(problem.constraints):
            run.check_limits()
            steps = sorted({step_number[step] for step in rule.steps})
            match rule:
                case wsp.Separation():
                    self.separated.add_edge(steps[0], steps[-1])
                    self.contradictory |= len(steps) == 1
                case wsp.Binding() if len(steps) == 2:
                    self.bindings.append((steps[0], steps[1]))
                case wsp.AtMost() if rule.r < len(steps):
                    self.at_most.append((rule.r, steps))
                    self.contradictory |= rule.r == 0
                case wsp.AtLeast() if rule.r > min(1, len(steps)):
                    self.at_least.append((rule.r, steps))
                    self.contradictory |= rule.r > len(steps)
                case wsp.OneTeam():
                    self.one_team.append((steps, [{user_number[user] for user in team} for team in rule.teams]))
                    self.contradictory |= not rule.teams

    def answer(self, users: Iterable[int]) -> wsp.Result:
        names = [self.problem.users[user] for user in users]
        return wsp.Result(wsp.Status.SAT, dict(zip(self.problem.steps, names, strict=True)))

    def clique_cover(self) -> list[list[int]]:
        """Cliques that hold every separation, each grown greedily over the separations not yet held."""
        neighbours = {step: set(self.separated[step]) for step in self.separated}
        uncovered = {step: set(others) for step, others in neighbours.items()}
        cliques = []
        for seed in [self.largest_clique(), *self.separated.edges]:
            self.run.check_limits()
            if len(seed) < 2 or seed[1] not in uncovered[seed[0]]:
                continue
            clique = list(seed)
            candidates = set.intersection(*(neighbours[step] for step in clique))
            while candidates:
                best = max(sorted(candidates), key=lambda step: sum(each in uncovered[step] for each in clique))
                clique.append(best)
                candidates &= neighbours[best]
            for step in clique:
                uncovered[step].difference_update(clique)
            cliques.append(clique)
        return cliques

    def largest_clique(self) -> list[int]:
        """The largest clique found, and among those the one with the most separations."""
        degree = dict(self.separated.degree)
        best: list[int] = []
        for clique in islice(nx.find_cliques(self.separated), _CLIQUES_TRIED):
            self.run.check_limits()
            best = max(best, clique, key=lambda steps: (len(steps), sum(degree[step] for step in steps)))
        return best

    def precedence_order(self) -> list[int]:
        """A largest clique first, which value precedence pins to distinct users; then by falling degree."""
        by_degree = sorted(self.separated, key=self.separated.degree, reverse=True)
        return list(dict.fromkeys([*self.largest_clique(), *by_degree]))

    def interchangeable_users(self) -> list[list[int]]:
        """Classes of two or more users who may do the same steps and sit in the same teams."""
        memberships = defaultdict(list)
        teams = [team for _, teams in self.one_team for team in teams]
        for index, users in enumerate([*self.domains, *teams]):
            for user in users:
                memberships[user].append(index)
        classes = defaultdict(list)
        for user, signature in sorted(memberships.items()):
            classes[tuple(signature)].append(user)
        return [users for users in classes.values() if len(users) > 1]
