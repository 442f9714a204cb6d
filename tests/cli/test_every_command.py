"""Every command that asks a question saves, loads, draws, prints JSON, survives Ctrl-C and refuses at once."""

import csv
import inspect
import json
import logging
import signal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from commands import entry_point

import spinpolaron as sp
from spinpolaron._cli import app
from spinpolaron._questions import request
from spinpolaron._questions.table import QUESTIONS, commands


class Case(NamedTuple):
    flags: str
    """It takes two steps or more."""
    quantity: str
    """One that has a unit, in the table, the JSON and the files."""
    refused: str
    cause: str


CASES = {
    "solve": Case("--grid 3 --method exact --flips 1..2", "delta_e", "--grid 3 --flips 1,9", "at most 4 flips"),
    "dispersion": Case("--band ideal:gamma=0.3 --grid 3", "bandwidth", "--grid 3000", "memory"),
    "magnons": Case("--grid 3", "carrier_gap", "--grid 3 --momentum Q", "Q"),
    "gap": Case("--band landau:tesla=6 --zeeman 300T,400T --max-flips 2", "gap", "--zeeman 0.1 --grid 3000", "memory"),
    "pair": Case("--method vortex --max-flips 2", "binding", "--charge 1000000", "charge"),
    "potential": Case("--grid 5 --distance 4,5 --angle 0", "point_charges", "--distance 1000", "distance"),
    "crystal": Case("--grid 3 --charge 2,3 --flips 1", "energy_per_charge", "--grid 3 --charge 9 --flips 0", "charge"),
    "bands": Case("--band haldane --grid 6", "bandwidth", "--band haldane --band-index 2", "band_index"),
}  # fmt: skip


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield entry_point(monkeypatch, capsys)
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def after_each_step(caplog):
    """A list of functions, which are called whenever any question finishes a step."""
    actions = []

    class Listener(logging.Handler):
        def emit(self, record):
            for action in actions:
                action()

    logger, listener = logging.getLogger(request.__name__), Listener()
    caplog.set_level(logging.DEBUG, logger.name)
    logger.addHandler(listener)
    yield actions
    logger.removeHandler(listener)


def values_under(key, content):
    """Every number under this key, at any depth of the JSON."""
    if isinstance(content, list):
        return [value for item in content for value in values_under(key, item)]
    if not isinstance(content, dict):
        return []
    return [content[key]] if key in content else values_under(key, list(content.values()))


def test_no_question_is_left_out():
    offered = {each.name for each in app.registered_commands}
    assert QUESTIONS.keys() <= CASES.keys() == offered - {"sweep", "plot", "reproduce"}


@pytest.mark.parametrize("name", CASES)
def test_a_command_has_a_flag_for_every_argument_of_its_function(name):
    asked = commands()[name]
    _, *arguments = inspect.signature(asked.run).parameters.values()
    named = {each.name for each in arguments if each.kind != each.VAR_KEYWORD}
    assert named - {"start", "only_chosen"} <= asked.options.keys()


@pytest.mark.parametrize("name", CASES)
def test_a_command_saves_loads_draws_keeps_and_refuses(name, command, after_each_step):
    flags, quantity, refused, cause = CASES[name]
    status, out, err = command(f"{name} {flags} --json --out a.nc --plot direct.svg")
    assert not status, err
    answer = json.loads(out)
    assert {"inputs", "units", "version"} <= answer.keys() and "interrupted" not in answer
    expected = values_under(quantity, answer)
    assert expected and np.isfinite(expected).all()

    # From here on, a step is a failure: files are read and drawn, and bad input refused, without computing.
    after_each_step.append(lambda: pytest.fail("It computed."))
    variable = sp.load("a.nc")[quantity]
    assert set(expected) <= set(variable.values.ravel()) and variable.attrs["units"]
    loaded = sp.load_answers("a.nc")
    assert values_under(quantity, [each.summary() for each in loaded]) == expected
    assert all("<table>" in each._repr_html_() and "\n" not in repr(each) for each in loaded)
    sp.save(loaded, "a.csv")
    with Path("a.csv").open(encoding="utf-8-sig") as file:
        assert set(expected) <= {float(row[quantity] or "nan") for row in csv.DictReader(file)}
    assert not command("plot a.nc --out saved.svg")[0]
    assert "<svg" in Path("direct.svg").read_text() and "<svg" in Path("saved.svg").read_text()
    for line, word in ((refused, cause), (f"{flags} --out a.txt", ".nc"), (f"{flags} --plot a.txt", ".png")):
        status, out, err = command(f"{name} {line}")
        assert (status, out, err.count("\n")) == (2, "", 1) and word in err

    after_each_step[:] = [lambda: signal.raise_signal(signal.SIGINT)]
    status, out, err = command(f"{name} {flags} --out stopped.nc")
    assert (status, "saved in stopped.nc" in err, "───" in out) == (130, True, True)
    kept = sp.load_answers("stopped.nc")
    assert len(kept) < len(loaded) or sp.DoubtCode.INTERRUPTED in kept[0].doubts
