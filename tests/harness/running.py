"""What the tests of the harness share."""

import json
import sys
import time

import psutil
import pytest

from wsp.cli import main
from wsp.solving import registry


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def marked(marker):
    return [each for each in psutil.process_iter(["cmdline"]) if f"# {marker}" in " ".join(each.info["cmdline"] or ())]


def stored(folder):
    path = folder / "rows.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """A folder to work in, a registry that forgets, and no time spent on drawing reports."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", dict(registry._registered))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("wsp.experiments._write_report", lambda *_: None)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs `wsp` in this process, each time with the solvers that a new process would know."""
    known = dict(registry._registered)

    def run(*arguments, code=0):
        monkeypatch.setattr(registry, "_registered", dict(known))
        monkeypatch.setattr(sys, "argv", ["wsp", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = "".join(capsys.readouterr())
        assert (ended.value.code or 0) == code, printed
        return printed

    return run
