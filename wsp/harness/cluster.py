"""Running jobs on a Dask cluster. Each Dask thread supervises a worker process, so limits and rows are the same."""

import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from wsp.harness.job import Job, Row
from wsp.harness.packing import pack
from wsp.harness.supervisor import Supervisor, importable_folders
from wsp.model.errors import InputError, quote
from wsp.model.result import Status

_IN_FLIGHT = 1024


class _Crew:
    """The supervisors that one comparison keeps warm inside one Dask worker."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self.idle: list[Supervisor] = []


_crews: dict[str, _Crew] = {}
_lock = threading.Lock()


def run_on_cluster(jobs: Sequence[Job], address: str, finished: Callable[[Row], None]) -> None:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; run: pip install 'wsp-solvers[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {quote(address)}: {error}") from None
    token, folders, waiting = uuid.uuid4().hex, importable_folders(), iter(jobs)
    submitted: dict[Any, Job] = {}

    def submit(job: Job) -> Any:
        future = client.submit(
            _run, token, folders, pack(job, f"the problem {quote(job.instance.name)}"), key=f"wsp-{token}-{job.key}"
        )
        submitted[future] = job
        return future

    with client:
        try:
            running = distributed.as_completed([submit(job) for job in islice(waiting, _IN_FLIGHT)], loop=client.loop)
            for future in running:
                job = submitted.pop(future)
                try:
                    row = future.result()
                except distributed.KilledWorker:  # Dask has tried it on other workers already
                    row = job.row(Status.ERROR, message="every Dask worker that ran it died", transient=True)
                except Exception as error:
                    raise InputError(f"the cluster failed ({error!r}); the same command resumes") from error
                finished(row)
                running.update([submit(job) for job in islice(waiting, 1)])
        finally:
            with suppress(Exception):  # if the cluster is gone, so are its processes
                client.cancel(list(submitted))
                client.run(_dismiss, token, on_error="ignore")


def _run(token: str, folders: list[str], packed_job: bytes) -> Row:
    with _lock:
        sys.path += [folder for folder in folders if folder not in sys.path]  # a user's own rules may live there
        crew = _crews.setdefault(token, _Crew())
        supervisor = crew.idle.pop() if crew.idle else Supervisor(folders, crew.stop)
    try:
        return supervisor.run(pickle.loads(packed_job))
    except KeyboardInterrupt:  # Dask would take this for a signal to its own worker
        raise RuntimeError("the comparison was stopped") from None
    finally:
        with _lock:
            crew.idle.append(supervisor)
        if crew.stop.is_set():
            _dismiss(token)


def _dismiss(token: str) -> None:
    with _lock:
        crew = _crews.setdefault(token, _Crew())
        crew.stop.set()
        while crew.idle:
            crew.idle.pop().close()
