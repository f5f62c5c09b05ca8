"""Ctrl-C stays a KeyboardInterrupt. One that lands in a call of compiled code comes out wrapped in SystemErrors."""

from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_tb


def raise_if_interrupt(error: BaseException) -> None:
    """This holds also for the SystemExit of a program's own signal handler."""
    while isinstance(error, SystemError) and error.__cause__ is not None:
        error = error.__cause__
    if not isinstance(error, Exception):
        raise error from None
    # Cleaning up after an interrupt can fail in its turn. One that our caller is handling never passed these frames.
    earlier = error.__context__
    if isinstance(earlier, KeyboardInterrupt) and earlier.__traceback__ is not None:
        frames = [frame for frame, _ in walk_tb(error.__traceback__)]
        if earlier.__traceback__.tb_frame in frames:
            raise earlier from None


@contextmanager
def surfacing_interrupts() -> Iterator[None]:
    try:
        yield
    except SystemError as error:
        raise_if_interrupt(error)
        raise
