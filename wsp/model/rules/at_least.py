"""A lower limit on the number of users."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wsp.model.encoder import Encoder
from wsp.model.rules.shapes import (
    CountingRule,
)


@dataclass(frozen=True, slots=True, init=False)
class AtLeast(CountingRule):
    """The steps go to at least `r` distinct users."""

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        return len({plan[step] for step in self.steps}) >= self.r

    def encode(self, encoder: Encoder) -> None:
        encoder.at_least(self.r, self.steps)
