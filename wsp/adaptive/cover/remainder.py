"""What is left of a part once the cover search has chosen the users of one rule."""

from dataclasses import replace

import numpy as np

from wsp.adaptive.assigning.search import AssignmentEngine, can_assign
from wsp.adaptive.part import Part
from wsp.adaptive.patterns.search import PatternEngine
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array
from wsp.model.run import Run

_NO_CLIQUE = np.zeros(0, np.int64)  # a certificate can state one only before its first assumption


class Remainder:
    """Its records continue the given transcript. Patterns suit it only while other steps still have many users."""

    def __init__(self, whole: Part, steps: Array, users: Array, transcript: Transcript | None) -> None:
        authorised = whole.authorised.copy()
        authorised[steps] = users
        part = replace(whole, authorised=authorised, symmetric=False, transcript=transcript and transcript.blank())
        part, self._users = part.without_idle_users()
        names_users = len(steps) == part.step_count and can_assign(part)
        self._engine = AssignmentEngine(part, _NO_CLIQUE) if names_users else PatternEngine(part)
        self._transcript = transcript
        self.progress = self._engine.state.progress

    def advance(self, work: int, run: Run) -> int:
        outcome = self._engine.advance(work, run)
        if self._transcript and self._engine.transcript:
            self._transcript.take_from(self._engine.transcript)
        return outcome

    def plan(self) -> Array:
        return self._engine.plan() if self._users is None else self._users[self._engine.plan()]
