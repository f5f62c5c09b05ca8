"""Programs as solvers: a problem file goes in, and a solution comes out on standard output."""

import math
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from wsp import formats
from wsp.formats.files import read_bytes
from wsp.formats.numbered import numbers
from wsp.formats.solution import parse_solution
from wsp.harness.family import Family, ending, killed_from_outside
from wsp.harness.sources import command_digest, digest
from wsp.model.errors import InputError, quote, unknown
from wsp.model.problem import Plan, Problem, encoding_of, from_bitsets
from wsp.model.result import Result, Status
from wsp.model.rules import FIRST_KINDS, Constraint, Separation
from wsp.model.run import MEGABYTE, LimitReached, Run
from wsp.solving.registry import Solver, register

_NUMBERED = {"course": ".txt", "matrix": ".txt", "dimacs": ".col"}  # these call the steps s1, s2, ...
_NAMED = ("json", "csv")
_PLACEHOLDER = re.compile(r"\{(problem|solution|users|time_limit|threads|seed)\}")
_SOLUTION = "solution.txt"
_NO_TIME_LIMIT = 10**6  # what a program that asks for its limit is told when there is none
_ANSWERED = (0, 10, 20, 30)  # SAT, PB and ASP solvers exit with their verdict
_NO_VERDICT = re.compile(r"^(?:s +)?=*(unknown|timeout|memout|unsupported)=*\s*$", re.IGNORECASE | re.MULTILINE)
_POLL_SECONDS, _LISTING_SECONDS = 0.01, 0.05
_MOST_OUTPUT, _KEPT_BYTES = 64 * MEGABYTE, 2000


class ProgramKilled(OSError):
    """Something other than wsp ended the program, so the run says nothing about it."""


def register_command(
    name: str, command: Sequence[str | PathLike[str]], *, format: str = "course", replace: bool = False, **details: Any
) -> Solver:
    """Add a program as a solver. It is given the problem as a file in `format`, and prints a solution.

    `command` lists the program and its arguments; no shell reads it. `{problem}` stands for the file, and `{users}`,
    `{time_limit}`, `{threads}` and `{seed}` for those numbers. A program that writes its answer to a file is given
    `{solution}`. `details` are fields of `Solver`, such as `supports`.
    """
    if not isinstance(command, list | tuple) or not all(isinstance(word, str | PathLike) for word in command):
        raise InputError(f'a command is a list of words, such as ["./mysolver", "{{problem}}"], not {quote(command)}')
    words = [os.fspath(word) for word in command]
    if not any("{problem}" in word for word in words[1:]):
        raise InputError(f"the command of {quote(name)} needs a program, then {{problem}} where it takes its file")
    if not isinstance(format, str) or format not in formats.WRITERS:
        raise InputError(f"{unknown('format', format, formats.WRITERS)} (the formats are {', '.join(formats.WRITERS)})")
    # Path("./mysolver") loses its dot, and would be looked for on the PATH.
    program = shutil.which(os.path.abspath(words[0]) if isinstance(command[0], PathLike) else words[0])
    if program is None:
        hint = "" if not os.path.isfile(words[0]) else "make it executable" if "/" in words[0] else "put ./ before it"
        raise InputError(f"solver {quote(name)}: cannot run {quote(words[0])}: {hint or 'there is no such program'}")
    # A model states every kind of rule in terms that its reader knows already.
    kinds = FIRST_KINDS if format in _NUMBERED or format in _NAMED else (Constraint,)
    details = {"supports": (Separation,) if format == "dimacs" else kinds, "description": " ".join(words), **details}
    function = Program((os.path.abspath(program), *words[1:]), format, os.getcwd())
    return register(name, function, replace=replace, **details)


@dataclass(frozen=True)
class Program:
    command: tuple[str, ...]
    format: str
    folder: str  # where it was registered, so that a relative path means the same everywhere

    def __call__(self, problem: Problem, run: Run) -> Result:
        try:
            text = formats.render(problem, self.format)
        except InputError as error:
            return Result(Status.UNSUPPORTED, message=error.cause)
        with tempfile.TemporaryDirectory(prefix="wsp-", ignore_cleanup_errors=True) as scratch:
            file = Path(scratch, f"problem{_NUMBERED.get(self.format, f'.{self.format}')}")
            streams = Path(scratch, "stdout"), Path(scratch, "stderr")
            file.write_text(text, encoding="utf-8", errors="backslashreplace")
            run.check_limits()
            try:
                code = _execute(self._words(file, problem, run), self.folder, streams, run)
            finally:
                run.stats["output"] = "\n".join(filter(None, map(_excerpt, streams)))
            if killed_from_outside(code):
                raise ProgramKilled(f"the program {ending(code)}")
            written = file.with_name(_SOLUTION)
            return self._answer(problem, written if written.is_file() else streams[0], code)

    def build_digest(self) -> str:
        return digest(
            repr([Path(self.command[0]).name, self.command[1:], self.format]), command_digest(self.command, self.folder)
        )

    def _words(self, file: Path, problem: Problem, run: Run) -> list[str]:
        values = {
            "problem": file,
            "solution": file.with_name(_SOLUTION),
            "users": len(problem.users),
            "time_limit": math.ceil(min(run.seconds_left(), _NO_TIME_LIMIT)),
            "threads": run.threads,
            "seed": run.seed,
        }
        return [_PLACEHOLDER.sub(lambda found: str(values[found[1]]), word) for word in self.command]

    def _answer(self, problem: Problem, printed: Path, code: int) -> Result:
        fault = f"the program {ending(code)}"
        if code in _ANSWERED:
            try:
                plan = self._plan(problem, read_bytes(printed).decode("utf-8-sig", "replace"))
                return Result(Status.UNSAT if plan is None else Status.SAT, plan)
            except InputError as error:
                fault = f"{f'line {error.line} of ' if error.line else ''}the program's output: {error.cause}"
        excerpt = _excerpt(printed)
        if found := _NO_VERDICT.search(excerpt):
            word = found[1].lower()
            return Result(Status.TIMEOUT if word == "unknown" else Status(word), message=f"the program said {word}")
        return Result(Status.ERROR, message=fault if excerpt or code else "the program printed nothing")

    def _plan(self, problem: Problem, printed: str) -> Plan | None:
        if self.format not in _NUMBERED:
            return parse_solution(printed, problem)
        steps, users = (
            {label: name for name, label in numbers(names, prefix).items()}
            for names, prefix in ((problem.steps, "s"), (problem.users, "u"))
        )
        plan = parse_solution(printed, from_bitsets(list(steps), list(users), encoding_of(problem).authorised, ()))
        return None if plan is None else {steps[step]: users[user] for step, user in plan.items()}


def _execute(words: list[str], folder: str, streams: tuple[Path, Path], run: Run) -> int:
    """Run to the end or to a limit. Either way no process is left."""
    with _process_group() as group, open(streams[0], "wb") as stdout, open(streams[1], "wb") as stderr:
        run.start_search()
        child = subprocess.Popen(
            words, cwd=folder, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, process_group=group
        )
        family = Family(child.pid, _LISTING_SECONDS)
        run.stats["peak_memory_mb"] = 0.0
        peaks: list[float] = []
        waiter = threading.Thread(target=_reap, args=(child, peaks), daemon=True)
        try:
            waiter.start()
            while True:
                waiter.join(min(_POLL_SECONDS, run.seconds_left()))
                ended = not waiter.is_alive()
                peak = max(run.stats["peak_memory_mb"], *(peaks if ended else [family.resident_bytes() / MEGABYTE]))
                run.stats["peak_memory_mb"] = peak
                if run.memory_limit is not None and peak > run.memory_limit:
                    raise LimitReached(Status.MEMOUT, "killed at the memory limit")
                if sum(os.fstat(stream.fileno()).st_size for stream in (stdout, stderr)) > _MOST_OUTPUT:
                    raise LimitReached(Status.ERROR, f"the program printed over {_MOST_OUTPUT // MEGABYTE} MB")
                if ended:
                    return child.returncode
                if not run.seconds_left():
                    raise LimitReached(Status.TIMEOUT, "killed at the time limit")
        finally:
            if waiter.is_alive():
                family.list_descendants()
                with suppress(ProcessLookupError):
                    os.kill(child.pid, signal.SIGKILL)
                waiter.join()
            family.kill_descendants()


def _reap(child: subprocess.Popen[bytes], peaks: list[float]) -> None:
    """Wait in the kernel, which neither delays the answer as polling would nor misses a brief peak of memory."""
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    # A child's peak starts at its parent's, so only a higher one is its own.
    own = usage.ru_maxrss if usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss + 1024 else 0
    peaks.append(own / (MEGABYTE if sys.platform == "darwin" else 1024))


@contextmanager
def _process_group() -> Iterator[int]:
    """A group that is killed on leaving. Its leader does the same if this process dies first."""
    guard = ["/bin/sh", "-c", "read line; kill -s KILL 0"]
    with subprocess.Popen(guard, stdin=subprocess.PIPE, process_group=0) as leader:
        try:
            yield leader.pid
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(leader.pid, signal.SIGKILL)


def _excerpt(path: Path) -> str:
    """The start and the end of what was printed."""
    with suppress(OSError), open(path, "rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        text = stream.read(_KEPT_BYTES if size > 2 * _KEPT_BYTES else size)
        if len(text) < size:
            stream.seek(size - _KEPT_BYTES)
            text += b"\n[...]\n" + stream.read(_KEPT_BYTES)
        return text.decode(errors="replace").strip()
    return ""
