import os
import signal
from types import SimpleNamespace

import pytest

from wardrop.cli import main

QUICK_SEEDS = 1


def pytest_collection_modifyitems(config, items):
    """Without WARDROP_THOROUGH, the long tests and every seed but the first are left out. `.ci/run` sets it."""

    def is_long(item):
        seed = item.callspec.params.get("seed") if hasattr(item, "callspec") else None
        return item.get_closest_marker("thorough") or (isinstance(seed, int) and seed >= QUICK_SEEDS)

    if not os.environ.get("WARDROP_THOROUGH"):
        config.hook.pytest_deselected(items=[item for item in items if is_long(item)])
        items[:] = [item for item in items if not is_long(item)]


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A shell makes a job in the background ignore Ctrl-C, which some tests press."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
