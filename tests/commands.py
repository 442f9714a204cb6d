"""The command line, in this process and as a real one."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest
from typer.testing import CliRunner

from spinpolaron._cli import app, main


def invoke(line, *more):
    """In this process, which is quick. Bad input raises."""
    return CliRunner().invoke(app, [*shlex.split(line), *map(str, more)], catch_exceptions=False)


def invoke_json(line, *more):
    done = invoke(line, *more, "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def entry_point(monkeypatch, capsys):
    """Runs a line through the program's own entry point, in this process: its status, and what it printed."""

    def run(line):
        monkeypatch.setattr(sys, "argv", ["spinpolaron", *shlex.split(line)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


@contextmanager
def started(*command, **options):
    """A process in a group of its own, as a shell starts it. The whole group is killed at the end."""
    # A shell's background job ignores Ctrl-C, and hands that down.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "text": True} | options
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found
