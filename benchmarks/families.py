"""The instances of each family. Generated ones take their seeds from `first_seed` on."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from random import Random

import networkx as nx

import wsp

Named = Iterator[tuple[str, wsp.Problem]]
PAPER_1 = ((1, 4), (10, 35), (40, 65), (70, 95), (5, 100))
PAPER_2 = (
    *((1, 33), (17, 49), (34, 66), (50, 82), (68, 100), (8, 27), (24, 43), (41, 60), (57, 76), (75, 94)),
    *((1, 5), (21, 25), (41, 45), (2, 4), (22, 24), (42, 44)),
)


@dataclass(frozen=True)
class Families:
    public: Path
    first_seed: int
    per_cell: int

    def seeds(self, count: int | None = None) -> range:
        return range(self.first_seed, self.first_seed + (count or self.per_cell))

    def paper(self, experiment: int) -> Named:
        steps, ratios, count = ((5, 35), PAPER_1, 100) if experiment == 1 else ((10, 100), PAPER_2, 50)
        for cell, ratio in enumerate(ratios):
            for seed in self.seeds(count):
                yield (f"{list(ratio)}", wsp.generate("paper", seed=seed + cell * count, steps=steps, ratio=ratio))

    def hard_course_files(self) -> Named:
        for path in sorted(self.public.glob("course/4-constraint-hard/*[0-9].txt"), key=lambda path: int(path.stem)):
            yield f"hard/{path.name}", wsp.read(path)

    def course_examples(self) -> Named:
        for path in sorted(self.public.glob("course/examples/example1[6-9].txt")):
            yield path.name, wsp.read(path)

    def counting(self) -> Named:
        for seed in self.seeds(2 * self.per_cell):
            yield (f"like the hard files, seed {seed}", wsp.generate("counting", seed=seed, share=0.2, at_most=33))
        for seed in self.seeds():
            yield (
                f"with at-least rules, seed {seed}",
                wsp.generate("counting", seed=seed, steps=50, density=0.15, at_most=38, at_least=38),
            )

    def symmetric(self) -> Named:
        for steps, users, density in ((70, 6, 0.25), (80, 7, 0.25), (100, 7, 0.25), (100, 6, 0.18)):
            for seed in self.seeds():
                problem = wsp.generate("symmetric", seed=seed, steps=steps, users=users, density=density)
                yield f"({steps}, {users}, {density}) seed {seed}", problem

    def lists(self) -> Named:
        for users, per_step in ((10, 5), (9, 6), (12, 4), (14, 3)):
            for seed in self.seeds():
                yield (
                    f"({users}, {per_step}) seed {seed}",
                    wsp.generate("lists", seed=seed, users=users, per_step=per_step),
                )

    def colouring(self) -> Named:
        table = self.public / "dimacs" / "chromatic.csv"
        for row in csv.DictReader(table.read_text().splitlines() if table.exists() else ()):
            for users in (int(row["chromatic_number"]), int(row["chromatic_number"]) - 1):
                yield f"{row['file']} with {users}", wsp.read(table.with_name(row["file"]), users=users)

    def chains(self) -> Named:
        for seed in self.seeds():
            yield f"Hajós chain, seed {seed}", wsp.from_networkx(_hajos_chain(seed), 3)


def _hajos_chain(seed: int) -> nx.Graph:
    """Needs four users but holds no clique of four, and a tree search refutes each link again and again."""
    rng, graph = Random(seed), nx.complete_graph(4)
    for new in range(4, 154, 3):
        first, second = rng.choice(list(graph.edges))
        graph.remove_edge(first, second)
        graph.add_edges_from([*combinations(range(new, new + 3), 2), (first, new), (first, new + 1), (second, new + 2)])
    return graph
