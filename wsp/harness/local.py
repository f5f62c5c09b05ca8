"""Running jobs on this machine."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from wsp.harness.job import Job, Row
from wsp.harness.supervisor import Supervisor


def run_locally(jobs: Sequence[Job], workers: int, finished: Callable[[Row], None]) -> None:
    """Call `finished` with each row, one at a time. On Ctrl-C, every worker is killed before this returns."""
    waiting = iter(jobs)
    lock, stop = threading.Lock(), threading.Event()

    def work() -> None:
        with Supervisor(stop=stop) as supervisor:
            while not stop.is_set():
                with lock:
                    job = next(waiting, None)
                if job is None:
                    return
                row = supervisor.run(job)
                with lock:
                    finished(row)

    with ThreadPoolExecutor(workers) as pool:
        try:
            threads = [pool.submit(work) for _ in range(workers)]
            for thread in wait(threads, return_when=FIRST_EXCEPTION).done:
                thread.result()
        finally:
            stop.set()
