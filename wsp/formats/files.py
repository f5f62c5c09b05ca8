"""Reading and replacing whole files, with errors that name them."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from wsp.model.errors import InputError
from wsp.model.limits import MAX_FILE_BYTES


@contextmanager
def blaming(path: str | PathLike[str] | None = None, line: int | None = None) -> Iterator[None]:
    """Give the place to any `InputError` that lacks one, and turn an `OSError` into an `InputError`."""
    try:
        yield
    except InputError as error:
        if error.path is not None:
            raise
        raise type(error)(error.cause, path, error.line or line) from None
    except OSError as error:
        raise InputError((error.strerror or str(error)).lower(), path) from None


def read_bytes(path: str | PathLike[str]) -> bytes:
    too_large = InputError(f"the file is over the limit of {MAX_FILE_BYTES >> 20} MB", path)
    with blaming(path), open(Path(path), "rb") as file:
        if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
            raise too_large
        content = bytearray()
        while chunk := file.read(1 << 16):  # a pipe reports no size
            content += chunk
            if len(content) > MAX_FILE_BYTES:
                raise too_large
    return bytes(content)


def replace_file(path: str | PathLike[str], content: str | bytes) -> None:
    """Leave either the old file or the whole new one, whatever happens."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    with blaming(path):
        if Path(path).exists() and not Path(path).is_file():  # renaming onto a device would destroy it
            Path(path).write_bytes(data)
            return
        target = Path(path).resolve()
        draft = target.with_name(f".{os.urandom(8).hex()}.part")
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
