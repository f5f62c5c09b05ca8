"""Plans that keep all but a few counting rules, for an optimiser that may break those at a price."""

from typing import Self

from wsp.adaptive import TECHNIQUES
from wsp.adaptive.model import Model, new_model
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import table_of
from wsp.adaptive.walking.search import WalkEngine, can_walk
from wsp.kernels.driver import FOUND
from wsp.model.encoding import Array, Encoding, bitsets_of
from wsp.model.run import Run


class NearMisses:
    def __init__(self, model: Model, part: Part) -> None:
        self._step_of, self._run, self._engine = model.step_of, part.run, WalkEngine(part)

    @classmethod
    def of(cls, encoding: Encoding, seed: int) -> Self | None:
        """None if the local search cannot take the rules, or has no pattern to start from."""
        model = None if encoding.tests else new_model(encoding, table_of(encoding), None, cliques=False)
        if model is None or not model.table.count or not model.authorised.any(axis=1).all():
            return None
        neighbours: list[list[int]] = [[] for _ in model.names]
        for first, second in model.separations.tolist():
            if first == second:
                return None
            neighbours[first].append(second)
            neighbours[second].append(first)
        run = Run(seed=seed, options=dict.fromkeys(TECHNIQUES, True))
        separated = bitsets_of(neighbours, len(neighbours))
        part = Part(
            *(run, model.user_count, model.authorised, separated, model.table, model.names, model.sizes),
            capacity=model.capacity,
            transcript=None,
            symmetric=False,
        )
        return cls(model, part) if can_walk(part) else None

    def advance(self, work: int, most_broken: int) -> Array | None:
        """Each step's user, if such a plan turns up within that much more work."""
        self._engine.state.progress["tolerated"] = most_broken
        return self._engine.plan()[self._step_of] if self._engine.advance(work, self._run) == FOUND else None
