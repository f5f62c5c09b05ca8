"""Binding of duty."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wsp.model.encoder import Encoder
from wsp.model.rules.shapes import (
    PairRule,
)


@dataclass(frozen=True, slots=True)
class Binding(PairRule):
    """The two steps go to the same user."""

    def __str__(self) -> str:
        return f"{self.first} and {self.second} need the same user"

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        return len({plan[self.first], plan[self.second]}) == 1

    def encode(self, encoder: Encoder) -> None:
        encoder.together(self.first, self.second)
