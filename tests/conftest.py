import gc
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from wsp.solving import registry

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True)
def own_registry():
    """A solver that one test registers must not be there for the next."""
    before = dict(registry._registered)
    yield
    for name in set(registry._registered) - set(before) - set(registry._entry_points()):
        del registry._registered[name]
    registry._registered.update(before)


@pytest.fixture(autouse=True)
def no_swallowed_interrupts(request):
    """Python drops a Ctrl-C that lands in Hypothesis's collector callback, or in an earlier test's finaliser."""
    callbacks = []
    if "ctrl_c" in request.node.name or "interrupt" in request.node.name:
        gc.collect()
        callbacks, gc.callbacks[:] = gc.callbacks[:], []
    yield
    gc.callbacks.extend(callbacks)


def kernels_compiled_twice():
    jit = sys.modules.get("wsp.kernels.jit")
    return {each.py_func.__qualname__ for each in jit._announcer.kernels if len(each.overloads) > 1} if jit else set()


@pytest.fixture(autouse=True)
def one_version_of_each_kernel():
    """An array of another type or layout would make a user's solve wait for the compiler, and count that time."""
    before = kernels_compiled_twice()
    yield
    assert kernels_compiled_twice() == before


@pytest.fixture(scope="session")
def instances():
    folder = ROOT.parent / "shared" / "instances"
    if not folder.is_dir():
        pytest.skip("the public instances are not in ../shared/instances")
    return folder


@pytest.fixture
def command(tmp_path):
    """Runs `wsp` in a scratch folder, and insists that no traceback is ever shown."""

    def run(*arguments, code=0):
        done = subprocess.run(
            [sys.executable, "-m", "wsp", *map(str, arguments)], cwd=tmp_path, capture_output=True, text=True
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == code, done.stdout + done.stderr
        return done

    return run
