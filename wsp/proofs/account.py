"""Prices on the users, and what disjoint cases are known to cost at them.

In any plan, such cases together cost no more than the users' capacities are worth.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wsp.model.encoding import Array
from wsp.proofs import replay as core


@dataclass
class Account:
    """Each method that takes a record says whether it meets its conditions."""

    balance: int  # the worth of the capacities, less the bills so far
    is_billed: Array  # by step

    @classmethod
    def opened(cls, state: core.State, users: Sequence[int], step_prices: int) -> Self | None:
        """The first so many items price a step, and the others a pair of steps."""
        if state.at["depth"] or max(users, default=-1) >= len(state.capacity):
            return None
        state.prices[:] = 0
        columns = (np.arange(len(users)) >= step_prices).astype(np.int64)
        np.maximum.at(state.prices, (np.array(users, np.int64), columns), state.weights[: len(users)])
        worth = state.prices[:, 0] * state.capacity + state.prices[:, 1] * (state.capacity // 2)
        return cls(sum(worth.tolist()), np.zeros(len(state.in_focus), bool))

    def assume(self, state: core.State, steps: Sequence[int], ceiling: int) -> bool:
        """That the blocks of these steps cost less than the ceiling, in so far as they are not yet billed."""
        if state.at["depth"] or not steps:
            return False
        leaders, is_listed = state.rows[: len(self.is_billed), state.leader], np.zeros_like(self.is_billed)
        is_listed[leaders[list(steps)]] = True
        case = np.flatnonzero(is_listed[leaders] & ~self.is_billed)
        if not len(case):
            return False
        _replay_one(state, core.SAME | steps[0] << 8 | steps[0] << 32)  # it only opens a level
        state.case[: len(case)], state.at["case"], state.at["ceiling"] = case, len(case), ceiling
        return True

    def bill(self, state: core.State) -> bool:
        """The assumption has failed, so the case costs its ceiling or more."""
        if state.at["depth"] != 1 or not state.at["case"] or not state.rows[-1, core.FAILED]:
            return False
        self.is_billed[state.case[: state.at["case"]]] = True
        self.balance -= int(state.at["ceiling"])
        state.at["case"] = 0
        _replay_one(state, core.DROP)
        state.rows[-1, core.FAILED] |= self.balance < 0
        return True


def _replay_one(state: core.State, record: int) -> None:
    """There is room for it, as there was for the record in hand."""
    position, state.at["position"] = int(state.at["position"]), 0
    outcome = core.replay(state, np.array([record]))
    assert outcome == core.DONE
    state.at["position"] = position
