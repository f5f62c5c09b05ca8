"""The file that a certificate goes to. What was there before is replaced only by a whole certificate."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from wsp.model.errors import InputError, quote


@contextmanager
def certificate_file(path: str | os.PathLike[str]) -> Iterator[tuple[BinaryIO, Callable[[], None]]]:
    """A file to write to, and a function that puts it in its place. A bad path fails before any search."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"proof names the file for the certificate, and {quote(path)} does not")
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError("a certificate needs an ordinary file, and this is not one", path)
    draft = target.with_name(f".wsp-{os.urandom(6).hex()}.part")
    try:
        with draft.open("xb") as file:

            def keep() -> None:
                file.close()
                draft.replace(target)

            try:
                yield file, keep
            finally:
                file.close()
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None
