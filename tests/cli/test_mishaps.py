"""A finished calculation is never lost."""

import json
import os
import resource
import signal
import subprocess
import sys

import pytest
from commands import entry_point
from helpers import COMMAND

import spinpolaron as sp
from spinpolaron._results.calculation import Calculation
from spinpolaron._studies import netcdf
from spinpolaron._support.interrupts import Stopped, stoppable

SOLVE = "solve --grid 3 --method exact --flips 1..3 --out p.nc"


@pytest.fixture(autouse=True)
def _in_a_terminal(tmp_path, monkeypatch):
    """With the signals of a foreground job, whatever started the tests."""
    monkeypatch.chdir(tmp_path)
    before = {n: signal.signal(n, signal.default_int_handler) for n in (signal.SIGINT, signal.SIGHUP)}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture
def command(monkeypatch, capsys):
    return entry_point(monkeypatch, capsys)


@pytest.fixture
def third_polaron_meets(monkeypatch):
    def arrange(mishap):
        calls, original = [], Calculation.polaron

        def polaron(self, flips):
            calls.append(flips)
            if len(calls) == 3:
                if isinstance(mishap, BaseException):
                    raise mishap
                os.kill(os.getpid(), mishap)
            return original(self, flips)

        monkeypatch.setattr(Calculation, "polaron", polaron)

    return arrange


def process(line, limit=None, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    limited = limit and (lambda: resource.setrlimit(limit[0], (limit[1], limit[1])))
    return subprocess.run([*COMMAND, *line.split()], text=True, timeout=300, preexec_fn=limited, **streams)


@pytest.mark.parametrize("line", [SOLVE, "magnons --grid 3 --plot p.svg"])
def test_a_closed_pipe_loses_no_file(line, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = process(line, stdout=writing, stderr=writing)
    os.close(writing)
    assert done.returncode == 0
    assert [path.name for path in tmp_path.iterdir()] == [line.split()[-1]]


@pytest.mark.parametrize(
    ("mishap", "status", "last_line"),
    [
        (signal.SIGINT, 130, "Stopped by SIGINT."),
        (signal.SIGTERM, 143, "Stopped by SIGTERM."),
        (signal.SIGHUP, 129, "Stopped by SIGHUP."),
        (MemoryError("Unable to allocate 3 GiB"), 2, "Error: The memory ran out (Unable to allocate 3 GiB)."),
        (sp.InputError("Too large."), 2, "Error: Too large."),
    ],
)
def test_finished_flips_are_printed_and_saved(mishap, status, last_line, command, third_polaron_meets):
    third_polaron_meets(mishap)
    code, out, err = command(f"{SOLVE} --json")
    answer = json.loads(out)
    assert (code, answer["interrupted"], [result["flips"] for result in answer["results"]]) == (
        status,
        True,
        [1, 2],
    )
    assert err.splitlines()[-1].startswith(last_line)
    assert "saved in p.nc" in err
    assert sp.load("p.nc")["flips"].values.tolist() == [1, 2]


def test_finished_grids_are_printed_and_saved(command, third_polaron_meets):
    third_polaron_meets(signal.SIGINT)
    code, out, _ = command("solve --grid 3,4,5 --method exact --out p.nc")
    assert (code, "3x3" in out, "4x4" in out, "Infinite" in out) == (130, True, True, False)
    assert sp.load("p.nc")["grid"].values.tolist() == ["3x3", "4x4"]


def test_python_keeps_the_finished_flips_on_the_exception(third_polaron_meets):
    third_polaron_meets(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt, match="finished") as stop:
        sp.solve(sp.Ferromagnet("landau", "coulomb", 3), "1..3", method="exact")
    assert [polaron.flips for polaron in stop.value.finished] == [1, 2]


def test_a_signal_waits_for_the_file(command, monkeypatch):
    def write(self, data, original=netcdf._UnfailingFile.write):
        os.kill(os.getpid(), signal.SIGTERM)
        return original(self, data)

    monkeypatch.setattr(netcdf._UnfailingFile, "write", write)
    code, out, _ = command(SOLVE)
    assert (code, "delta_e" in out, sp.load("p.nc").sizes["flips"]) == (143, True, 3)


def test_a_signal_that_comes_twice_counts_once():
    """As from `timeout`, which signals the command and then its whole group."""
    with stoppable():
        with pytest.raises(Stopped):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)


def test_a_full_disk_prints_the_results_and_one_error(tmp_path):
    (tmp_path / "p.nc").write_text("earlier")
    done = process(SOLVE, (resource.RLIMIT_FSIZE, 16_000))
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("Error: Cannot write p.nc: File too large. The results")
    assert "delta_e" in done.stdout
    assert (tmp_path / "p.nc").read_text() == "earlier"


def test_a_disk_that_fills_among_the_states_is_an_error_too(tmp_path):
    polarons = sp.solve(sp.Ferromagnet("landau", "coulomb", 3), "1..3", method="exact")
    sp.save(polarons, "p.nc", states=True)
    before, limits = (tmp_path / "p.nc").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) - 9000, limits[1]))
    try:
        with pytest.raises(sp.InputError, match="File too large"):
            sp.save(polarons, "p.nc", states=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (tmp_path / "p.nc").read_bytes() == before
    (rescued,) = tmp_path.glob("p.rescued-*")
    assert [each.delta_e for each in sp.load_polarons(rescued)] == [each.delta_e for each in polarons]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("flag", "kind"), [("-v", resource.RLIMIT_AS), ("-d", resource.RLIMIT_DATA)])
def test_work_beyond_a_ulimit_is_refused_in_one_line(flag, kind):
    done = process("solve --grid 5x5 --flips 3 --method exact", (kind, 1_000_000_000))
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert f"MB is available (what ulimit {flag} leaves)" in done.stderr


def test_a_search_that_found_nothing_bound_still_says_that_it_did_not_converge(command, monkeypatch):
    from spinpolaron._solvers.variational import free

    monkeypatch.setattr(free, "_TRIAL_STEPS", 1)
    monkeypatch.setattr(free, "_ROUNDS", (1,))
    _, out, _ = command("solve --band ideal:gamma=1 --interaction contact:strength=1 --grid 4 --json")
    (result,) = json.loads(out)["results"]
    assert (result["delta_e"], result["bound"], result["converged"]) == (0, False, False)
    assert "unconverged" in [doubt["code"] for doubt in result["doubts"]]
