"""One way to decide a part, and its claim on the work."""

from collections.abc import Callable
from dataclasses import dataclass, field

from wsp.adaptive.engine import Engine


@dataclass
class Strategy:
    name: str
    share: float  # of the work, for each unit that the first strategy gets
    share_when_stalled: float  # while the first strategy, a tree search, makes no headway
    build: Callable[[], Engine | None]
    turn: float = 0  # the strategy with the earliest turn runs next; a costly build starts it late
    refutes_only: bool = False
    hurries: bool = False  # it starts as soon as the first strategy stalls, and threads may then split it
    is_paced: bool = False  # shares change with what it reports, so its slices are short
    idle: list[Engine] = field(default_factory=list)
    running: int = 0
    built: bool = False
