"""Ctrl-C stays a KeyboardInterrupt. One that lands in a call of compiled code comes out wrapped in SystemErrors."""

from collections.abc import Iterator
from contextlib import contextmanager


def raise_if_interrupt(error: BaseException) -> None:
    """This holds also for the SystemExit of a program's own signal handler."""
    while isinstance(error, SystemError) and error.__cause__ is not None:
        error = error.__cause__
    if not isinstance(error, Exception):
        raise error from None


@contextmanager
def surfacing_interrupts() -> Iterator[None]:
    try:
        yield
    except SystemError as error:
        raise_if_interrupt(error)
        raise
