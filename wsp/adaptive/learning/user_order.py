"""The order in which a rule's users are summed. A sum says most when its users compete for the same steps.

The order comes from the lists alone, so it does not matter in which order a file names its steps and users.
"""

import numpy as np

from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, common, contains, fill, size, unite
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, kernel
from wsp.model.encoding import Array

_MOST_WORK = 4_000_000  # word operations; ordering cannot be interrupted
_ROUNDS = 3  # each starts where the last one ended, since a line is best begun at an end


def user_order(part: Part, rule: int, users: Array) -> Array:
    """Indexes into `users`."""
    steps = part.table.steps_of(rule)
    if len(users) ** 2 * (len(steps) // 64 + 1) > _MOST_WORK:
        return np.arange(len(users))
    return _best_line(part.authorised[steps], np.ascontiguousarray(users))


@kernel
def _best_line(authorised: Array, users: Array) -> Array:
    """Of a few greedy lines, the one in which each step's users stand closest together."""
    count, words = len(users), len(authorised) // 64 + 1
    places, reached = np.zeros((count, words), np.int64), np.zeros(words, np.int64)
    line, best, first_met = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(len(authorised), np.int64)
    for index in range(count):
        line[index] = index
        for place in range(len(authorised)):
            if contains(authorised[place], users[index]):
                add(places[index], place)
    least_spread = -1
    for _ in range(_ROUNDS):
        spread = _line_up(places, line, reached, first_met)
        if least_spread < 0 or spread < least_spread:
            least_spread = spread
            for index in range(count):
                best[index] = line[index]
    return best


@helper
def _line_up(places: Array, line: Array, reached: Array, first_met: Array) -> int:
    """Start with the line's last user, and go on with whoever has most steps already reached and fewest others."""
    words, chosen, spread = len(reached), len(line) - 1, 0
    fill(reached, 0, words)
    for turn in range(len(line)):
        line[turn], line[chosen] = line[chosen], line[turn]
        for place in members(places[line[turn]], words):
            first_met[place] = first_met[place] if contains(reached, place) else turn
            spread += (turn - first_met[place]) ** 2
        unite(reached, places[line[turn]], words)
        highest = -64 * words
        for index in range(turn + 1, len(line)):
            score = 2 * common(places[line[index]], reached, words) - size(places[line[index]], words)
            if score > highest:
                chosen, highest = index, score
    return spread
