"""What every kind of rule provides."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from wsp.model.encoder import Encoder
from wsp.model.names import Step, User, listing


class Constraint(ABC):
    """A rule. To add a kind, subclass this as a frozen dataclass with `steps` and `holds`.

    The other members have defaults that are right for any rule, and are there to be improved on.
    """

    __slots__ = ()
    kind: ClassVar[str]  # its name in messages; by default the class's name, as in "four-eyes"

    if TYPE_CHECKING:

        @property
        def steps(self) -> tuple[Step, ...]: ...

    def __init_subclass__(cls) -> None:
        if "kind" not in cls.__dict__:
            cls.kind = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()

    @abstractmethod
    def holds(self, plan: Mapping[Any, Any]) -> bool:
        """Whether the plan keeps the rule. It may read only the users of the rule's own steps."""

    @property
    def user_independent(self) -> bool:
        """Whether the pattern alone decides the rule."""
        return False

    def __str__(self) -> str:
        return f"{self.kind} over {listing(self.steps) or 'no steps'}"

    def named_users(self) -> Iterable[User]:
        """The users whom the rule names, who must be users of the problem."""
        return ()

    def lower(self) -> Iterable["Constraint"] | None:
        """Rules that together mean the same, for solvers to use in its place. With None, they call `holds`."""
        return None

    def renamed(self, steps: Mapping[Any, Any], users: Mapping[Any, Any]) -> Self | None:
        """The rule under other names, without the names that the mappings lack. None if it cannot be stated so."""
        unchanged = all(step in steps and steps[step] == step for step in self.steps)
        unchanged &= all(user in users for user in self.named_users())
        return self if unchanged and (self.user_independent or all(old == new for old, new in users.items())) else None

    # The rest is for the package's own use.

    spans_all_steps: ClassVar[bool] = False  # it bears on every step, although it lists none
    # Its JSON form: each key, in the order of `json_values`, with the sort of value that it takes.
    json_keys: ClassVar[Mapping[str, str]] = {}

    def json_values(self) -> tuple[Any, ...]:
        raise NotImplementedError

    @classmethod
    def from_json_values(cls, *values: Any) -> Self:
        raise NotImplementedError

    def check_against(self, users_of: Callable[[Step], Iterable[User]]) -> None:
        """Raise InputError if the rule makes no sense with these authorisations."""
        return

    def encode(self, encoder: Encoder) -> None:
        """State the rule in the primitives that native solvers read."""
        pieces = self.lower() if encoder.lowering else None
        if pieces is not None:
            for piece in pieces:
                piece.encode(encoder)
            return
        steps = tuple(dict.fromkeys(self.steps))
        encoder.test(steps, _by_position(self.holds, steps), self.user_independent)


def _by_position(holds: Callable[[Mapping[Any, Any]], bool], steps: tuple[Step, ...]) -> Callable[..., bool]:
    if len(steps) == 2:  # the most common, and several times as quick this way
        first, second = steps
        return lambda one, other: holds({first: one, second: other})
    return lambda *users: holds(dict(zip(steps, users, strict=True)))
