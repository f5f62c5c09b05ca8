"""Separation of duty."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wsp.model.encoder import Encoder
from wsp.model.rules.shapes import (
    PairRule,
)


@dataclass(frozen=True, slots=True)
class Separation(PairRule):
    """The two steps go to different users."""

    def __str__(self) -> str:
        return f"{self.first} and {self.second} need different users"

    def holds(self, plan: Mapping[Any, Any]) -> bool:
        return len({plan[self.first], plan[self.second]}) == 2

    def encode(self, encoder: Encoder) -> None:
        encoder.apart(self.first, self.second)
