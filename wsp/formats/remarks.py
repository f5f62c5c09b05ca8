"""What a file says besides its problem."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """A reader fills this in as it goes."""

    warnings: list[str] = field(default_factory=list)
    fewest_users: bool = False  # the file asks for a plan with the fewest users
