"""The records of several searches, kept until one of them refutes the problem and becomes the certificate."""

import threading
from collections.abc import Iterable
from tempfile import TemporaryFile
from typing import IO, BinaryIO

from wsp.kernels.evidence import END, Log, new_log, record, with_users
from wsp.model.encoding import Array

_IN_MEMORY = 16 * 2**20
_MOST_SPARES = 4
_spare_logs: list[Log] = []  # touching fresh memory would cost more than many a search

Extent = bytes | tuple[int, int]  # records, or their start and size in the spool's file


class Spool:
    """Storage that the transcripts of one call share. It goes on in a temporary file once it is large."""

    def __init__(self) -> None:
        self._held = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()
        self._logs: list[Log] = []

    def new_log(self, steps: Array) -> Log:
        try:
            log = _spare_logs.pop()._replace(steps=steps)
            log.length[0] = 0
        except IndexError:
            log = new_log(steps)
        if len(self._logs) < _MOST_SPARES:  # a call can start thousands of searches; the rest go with theirs
            self._logs.append(log)
        return log

    def keep(self, records: bytes) -> Extent:
        with self._lock:
            self._held += len(records)
            if self._held <= _IN_MEMORY:
                return records
            self._file = self._file or TemporaryFile()  # noqa: SIM115 (closed by `close`)
            return self._file.seek(0, 2), self._file.write(records)

    def read(self, extent: Extent) -> bytes:
        if isinstance(extent, bytes):
            return extent
        assert self._file is not None
        self._file.seek(extent[0])
        return self._file.read(extent[1])

    def close(self) -> None:
        if self._file:
            self._file.close()

    def recycle_logs(self) -> None:
        """Only once no search can write to them any more. A log that has held much is let go."""
        if self._file is None:
            _spare_logs.extend(self._logs[: max(0, _MOST_SPARES - len(_spare_logs))])


class Transcript:
    """One search's records. A search that is split goes on in the transcripts that follow it."""

    def __init__(self, spool: Spool, rule_count: int, users: Array | None = None) -> None:
        self.spool, self.rule_count = spool, rule_count
        self._users = users  # the problem's number for each of the search's users, if they differ
        self._extents: list[Extent] = []
        self._next: Transcript | None = None

    def add(self, *batches: Array) -> None:
        if self._users is not None:
            batches = tuple(with_users(batch, self._users) for batch in batches)
        self._extents.append(self.spool.keep(b"".join([batch.astype("<i8", copy=False).data for batch in batches])))

    def user_numbers(self, users: Array) -> Array:
        """The problem's numbers for some of the search's users. Only items need this, as they could name anything."""
        return users if self._users is None else self._users[users]

    def for_users(self, users: Array) -> "Transcript":
        """A branch for a search that knows only these users, by their places in the list."""
        other = self.branch()
        other._users = self.user_numbers(users)
        return other

    def blank(self) -> "Transcript":
        return Transcript(self.spool, self.rule_count, self._users)

    def take_from(self, other: "Transcript") -> None:
        """Move its records, and those of its sequels, to the end of this one."""
        for transcript in other._with_sequels():
            self._extents += transcript._extents
            transcript._extents = []

    def branch(self) -> "Transcript":
        """A transcript that starts with a copy of this one, for another way to go on from here."""
        other = self.blank()
        other._extents = self._extents.copy()
        return other

    def sequel(self) -> "Transcript":
        """An empty transcript that comes straight after this one, before any earlier sequel."""
        other = self.blank()
        other._next, self._next = self._next, other
        return other

    def chunks(self) -> Iterable[bytes]:
        for transcript in self._with_sequels():
            yield from map(self.spool.read, transcript._extents)

    def _with_sequels(self) -> Iterable["Transcript"]:
        transcript: Transcript | None = self
        while transcript is not None:
            yield transcript
            transcript = transcript._next


def write_certificate(file: BinaryIO, rule_count: int, chunks: Iterable[bytes]) -> None:
    file.write(b"wsp-certificate 1\n" + rule_count.to_bytes(8, "little"))
    file.writelines(chunks)
    file.write(record(END).astype("<i8").tobytes())
