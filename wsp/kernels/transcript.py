"""The records of several searches, kept until one of them refutes the problem and becomes the certificate."""

import threading
from collections.abc import Iterable
from tempfile import SpooledTemporaryFile
from typing import BinaryIO

from wsp.kernels.evidence import END, record
from wsp.model.encoding import Array

_IN_MEMORY = 16 * 2**20


class Spool:
    """Storage that the transcripts of one call share. It moves to a temporary file once it is large."""

    def __init__(self) -> None:
        self.file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (closed by `close`)
        self.lock = threading.Lock()

    def close(self) -> None:
        self.file.close()


class Transcript:
    """One search's records. A search that is split goes on in the transcripts that follow it."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._extents: list[tuple[int, int]] = []
        self._next: Transcript | None = None

    def add(self, *batches: Array) -> None:
        with self._spool.lock:
            start = self._spool.file.seek(0, 2)
            size = sum(self._spool.file.write(batch.astype("<i8", copy=False).data) for batch in batches)
            self._extents.append((start, size))

    def branch(self) -> "Transcript":
        """A transcript that starts with a copy of this one, for another way to go on from here."""
        other = Transcript(self._spool)
        other._extents = self._extents.copy()
        return other

    def sequel(self) -> "Transcript":
        """An empty transcript that comes straight after this one, before any earlier sequel."""
        other = Transcript(self._spool)
        other._next, self._next = self._next, other
        return other

    def chunks(self) -> Iterable[bytes]:
        transcript: Transcript | None = self
        while transcript is not None:
            for start, size in transcript._extents:
                self._spool.file.seek(start)
                yield self._spool.file.read(size)
            transcript = transcript._next


def write_certificate(file: BinaryIO, rule_count: int, chunks: Iterable[bytes]) -> None:
    file.write(b"wsp-certificate 1\n" + rule_count.to_bytes(8, "little"))
    file.writelines(chunks)
    file.write(record(END).astype("<i8").tobytes())
