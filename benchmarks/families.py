"""The instances of each family. Generated ones take their seeds from `first_seed` on."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import wsp

Named = Iterator[tuple[str, wsp.Problem]]
PAPER_1 = ((1, 4), (10, 35), (40, 65), (70, 95), (5, 100))
PAPER_2 = (
    *((1, 33), (17, 49), (34, 66), (50, 82), (68, 100), (8, 27), (24, 43), (41, 60), (57, 76), (75, 94)),
    *((1, 5), (21, 25), (41, 45), (2, 4), (22, 24), (42, 44)),
)
_SMALL_KIND: dict[str, Any] = {"steps": 40, "users": 400, "edges": 80}
# For each generated family, the cells that its instances come from in turn. They lie near the threshold.
CELLS: dict[str, list[dict[str, Any]]] = {
    "counting": [{"share": 0.2, "at_most": 33}],
    "symmetric": [
        {"steps": 70, "users": 6, "density": 0.25},
        {"steps": 80, "users": 7, "density": 0.25},
        {"steps": 100, "users": 7, "density": 0.25},
        {"steps": 100, "users": 6, "density": 0.18},
    ],
    "lists": [{"users": users, "per_step": per_step} for users, per_step in ((10, 5), (9, 6), (12, 4), (14, 3))],
    "wide": [{"rules": 22}, {"steps": 34, "users": 150, "edges": 50, "rules": 27}],
    "wider": [
        {"steps": 32, "users": 120, "edges": 50, "rules": 10, "width": 10},
        {"steps": 44, "users": 200, "edges": 70, "rules": 12, "width": 11},
        {"steps": 50, "users": 100, "edges": 65, "rules": 6, "width": 13},
    ],
    "roles": [
        {"steps": 44, "users": 400, "edges": 105, "rules": 21},
        {"steps": 40, "users": 300, "edges": 95, "rules": 20},
    ],
    "headcount": [{"limit": 6}, {"steps": 40, "edges": 60, "limit": 6}],
    "spread": [
        {"share": 0.55, "rules": 54},
        {"users": 8, "share": 0.6, "edges": 80, "rules": 20, "width": 8, "limit": 7},
    ],
    "pipeline": [{"steps": 300, "edges": 240, "rules": 198}],
    "teams": [
        {"steps": 120, "users": 200, "edges": 200, "rules": 117},
        {"steps": 80, "users": 200, "share": 0.4, "edges": 150, "rules": 65, "width": 4, "teams": 4},
    ],
    "rota": [{"order": 30}, {"order": 27, "swaps": 25}],
    "chain": [
        {"links": 600},
        {"links": 150, "clique": 5, "users": 4},
        {"links": 60, "clique": 7, "users": 6},
        {"links": 600, "users": 4},
    ],
    "super-users": [_SMALL_KIND | {"at_most": 23, "super_users": 18}],
    "dependent": [_SMALL_KIND | {"at_most": 22, "dependent": 16}],
    "capacity": [_SMALL_KIND | {"at_most": 18}],
    "different-teams": [_SMALL_KIND | {"at_most": 22, "different_teams": 16}],
    "outranks": [_SMALL_KIND | {"at_most": 21, "outranks": 11}],
    "predicates": [{"at_most": 29}],
    "mixed": [{"at_most": 22}],
}
_RECIPES = {"wider": "wide"}  # for the rows that are not named after their generator
PUBLIC = ("hard-course-files", "dimacs")


@dataclass(frozen=True)
class Families:
    public: Path
    first_seed: int
    count: int

    def seeds(self, count: int | None = None) -> range:
        return range(self.first_seed, self.first_seed + (count or self.count))

    def instances(self, family: str) -> dict[str, wsp.Problem]:
        if family in PUBLIC:
            return dict(self._dimacs() if family == "dimacs" else self._hard_course_files())
        cells, recipe = CELLS[family], _RECIPES.get(family, family)
        return {f"seed {seed}": wsp.generate(recipe, seed=seed, **cells[seed % len(cells)]) for seed in self.seeds()}

    def paper(self, experiment: int) -> Named:
        steps, ratios, count = ((5, 35), PAPER_1, 100) if experiment == 1 else ((10, 100), PAPER_2, 50)
        for cell, ratio in enumerate(ratios):
            for seed in self.seeds(count):
                yield (f"{list(ratio)}", wsp.generate("paper", seed=seed + cell * count, steps=steps, ratio=ratio))

    def _hard_course_files(self) -> Named:
        for path in sorted(self.public.glob("course/4-constraint-hard/*[0-9].txt"), key=lambda path: int(path.stem)):
            yield path.name, wsp.read(path)

    def _dimacs(self) -> Named:
        table = self.public / "dimacs" / "chromatic.csv"
        for row in csv.DictReader(table.read_text().splitlines() if table.exists() else ()):
            for users in (int(row["chromatic_number"]), int(row["chromatic_number"]) - 1):
                yield f"{row['file']} with {users}", wsp.read(table.with_name(row["file"]), users=users)
