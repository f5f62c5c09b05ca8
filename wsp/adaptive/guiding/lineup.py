"""Which parts get a guided assignment search, and with what share of the work."""

import weakref

from wsp.adaptive.assigning.search import AssignmentEngine, can_assign
from wsp.adaptive.guiding.cliques import SIZEABLE, clique_cover, tightness
from wsp.adaptive.guiding.state import new_beliefs
from wsp.adaptive.part import Part
from wsp.adaptive.strategy import Strategy
from wsp.model.encoding import Array

_MOST_ENTRIES = 100_000  # for steps and rules; a sweep cannot be interrupted
_LARGE_CLIQUE = 0.65  # steps, for each user
_LOOSE, _TIGHT = 0.3, 1.5  # the tightness from which it is worth a try, and from which it has its full share


def guided_strategies(part: Part, clique: Array, others: list[Strategy]) -> list[Strategy]:
    """There is none if the colouring search has its own beliefs, which are quicker where they apply."""
    if len(clique) < SIZEABLE or not (part.run.options["beliefs"] and can_assign(part)):
        return []
    if any(each.name == "guided" for each in others) or len(part.table.steps) + part.step_count > _MOST_ENTRIES:
        return []
    if part.only_separations and (part.is_open or len(clique) < _LARGE_CLIQUE * part.useful_users):
        return []  # there the beliefs have little to go on, and the tabu search is quicker

    def build() -> AssignmentEngine | None:
        cover = clique_cover(part)
        if (tight := tightness(part, cover)) < _LOOSE:
            return None
        own.share *= min(tight / _TIGHT, 1) ** 2
        return AssignmentEngine(part, clique, new_beliefs(part, cover))

    strategy = Strategy("guided", build, 0.8, 0.5, 1_200_000, 150e6, start=1)
    own = weakref.proxy(strategy)  # a cycle would keep the search's memory until the next collection
    return [strategy]
