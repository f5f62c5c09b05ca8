"""How large a file or a generated problem may be. Sizes are checked before anything is allocated."""

from wsp.model.errors import InputError

MAX_STEPS = 20_000
MAX_USERS = 1_000_000
MAX_CELLS = 1_000_000_000  # steps × users: 125 MB of bits
MAX_FILE_BYTES = 256 * 2**20
MAX_NESTING = 32


def check_size(steps: int, users: int, line: int | None = None) -> None:
    for what, size, limit in (
        ("steps", steps, MAX_STEPS),
        ("users", users, MAX_USERS),
        ("pairs of a step and a user", steps * users, MAX_CELLS),
    ):
        if size > limit:
            raise InputError(f"{size:,} {what} is over the limit of {limit:,}", line=line)
