"""Every two choices of a command, a method, a geometry, a carrier and a kind of group meet in some cell.

Each cell answers or is refused with its cause, and all of its advice can be followed.
"""

import json
import re
import shlex
from itertools import combinations, product

import pytest
from commands import invoke
from released import FILES

import spinpolaron as sp
from spinpolaron._questions.request import Plan
from spinpolaron._questions.table import QUESTIONS
from spinpolaron._support.advice import flag_name, remedy_of

COMMANDS = {
    "solve": "--flips 0,1 --zeeman 0.05",
    "gap": "--zeeman 0.05 --max-flips 1",
    "pair": "--max-flips 1",
    "potential": "--angle 0",
    "crystal": "--charge 2 --flips 1",
    "magnons": "--momentum Gamma --levels 1",
    "dispersion": "",
}
METHODS = ("weierstrass", "vortex", "free", "exact", "coupled-cluster", "full")
GEOMETRIES = ("2x2", "2x3", "plane")
CARRIERS = ("hole", "electron")
HALDANE = "--interaction dual-gate:distance=3,epsilon=0.5 --band haldane:orbital_width=0.3"
GROUPS = {
    "Landau level": "",
    "lattice band": f"{HALDANE} --background flat-hole",
    "unlike flavours": f"{HALDANE} --flipped time-reversed",
    "filled group": f"{HALDANE},band_index=0..1",
    "partly filled group": f"{HALDANE},band_index=0..1 --filled 1",
}
EVERY_CELL = list(product(COMMANDS, METHODS, GEOMETRIES, CARRIERS, GROUPS))


def covering(cells, chosen=()):
    """Few of the cells, in which every two choices still meet."""
    pairs = {cell: set(combinations(cell, 2)) for cell in cells}
    missing, chosen = set().union(*pairs.values()).difference(*map(pairs.get, chosen)), list(chosen)
    while missing:
        chosen.append(best := max(cells, key=lambda cell: len(pairs[cell] & missing)))
        missing -= pairs[best]
    return chosen


def is_likely_to_answer(cell):
    command, method, geometry, _, group = cell
    needs_one_band = method in ("weierstrass", "vortex") or geometry == "plane"
    return (group == "Landau level" or not needs_one_band) and (command == "solve" or method != "weierstrass")


# A refusal hides the other choices of its cell, so the cells that may answer are chosen first.
CELLS = covering(EVERY_CELL, covering(list(filter(is_likely_to_answer, EVERY_CELL))))


def line_of(command, method, geometry, carrier, group):
    chosen = {"method": method, "carrier": carrier}
    flags = "".join(
        f" --{name} {value}" for name, value in chosen.items() if name in QUESTIONS[command].flags
    )
    return f"{command} {COMMANDS[command]} {GROUPS[group]} --grid {geometry}{flags}"


def advice_in(content):
    """Each text that may advise, with its command line, at any depth of the JSON."""
    if isinstance(content, dict):
        for text, remedy in (("message", "remedy"), ("uncertainty_advice", "uncertainty_remedy")):
            if text in content:
                yield content[text], content[remedy]
    if isinstance(content, dict | list):
        for item in content.values() if isinstance(content, dict) else content:
            yield from advice_in(item)


def advice_of(line):
    try:
        done = invoke(line, "--json")
    except sp.InputError as error:  # The program's entry point turns this into the status 2.
        assert str(error).endswith(".")
        return [(str(error), remedy_of(error.args[0]))]
    assert done.exit_code == 0, done.output
    return list(advice_in(json.loads(done.stdout)))


def assert_is_accepted(remedy, monkeypatch):
    """As far as the first step of the work."""

    def stop(plan):
        raise InterruptedError

    program, *words = shlex.split(remedy)
    with monkeypatch.context() as patched, pytest.raises(InterruptedError):
        patched.setattr(Plan, "run", stop)
        invoke("", *words)
    assert program == "spinpolaron"


@pytest.mark.parametrize("line", dict.fromkeys(" ".join(line_of(*cell).split()) for cell in CELLS))
def test_a_cell_answers_or_is_refused_and_its_advice_is_accepted(line, monkeypatch):
    asked = QUESTIONS[line.split()[0]]
    for text, remedy in dict.fromkeys(advice_of(line)):
        named = set(re.findall(r"--[a-z-]+", text))
        assert named <= set(map(flag_name, [*asked.system, *asked.flags])), text
        if remedy:
            assert_is_accepted(remedy, monkeypatch)
        # A flag that is named with its value stands in the command line too.
        for flag, value in re.findall(r"(--[a-z-]+) (\S*\d\w*|plane|best)", text):
            assert f"{flag} {value}" in (remedy or ""), text


def test_a_crystal_is_not_advised_flags_that_it_lacks():
    printed = invoke("crystal --grid 3x3 --charge 2 --zeeman 0.03").output
    assert "approximate state" in printed and "--momentum" not in printed and "--method" not in printed


@pytest.mark.parametrize("flags", ["--method weierstrass", "--momentum 0,0"])
def test_the_plane_is_not_advised_to_what_it_would_refuse(flags):
    advice = advice_of(f"solve --grid 4x4 {flags}")
    assert advice and all(remedy and "plane" not in text + remedy for text, remedy in advice)


def test_advice_on_a_gap_does_not_leave_the_plane_for_a_torus():
    line = "gap --interaction coulomb:epsilon=12.9,well_width=30 --g-factor 0.44 --field 40 --max-flips 1"
    remedies = [remedy for _, remedy in advice_of(f"{line} --method vortex") if remedy]
    assert remedies and all("--grid" not in remedy for remedy in remedies)


def test_the_other_carrier_takes_as_many_flips_as_the_grid_holds_for_it():
    line = "solve --band landau:cyclotron_energy=2,band_index=0..1 --grid 2x2 --flips 1..2 --method exact"
    found = json.loads(invoke(line, "--carrier", "electron", "--zeeman", "0.05", "--json").stdout)
    assert found["zeeman"]["activation_gap"] is not None


@pytest.mark.parametrize("line", ["solve --grid 3x3 --method weierstrass", "solve --grid 2x2 --method exact"])
def test_bloch_vectors_are_advised_only_their_own_grids(line):
    """They are given on 4x4."""
    for _, remedy in advice_of(f"{line} --band {shlex.quote(str(FILES / 'band.npz'))}"):
        assert set(re.findall(r"--grid (\S+)", remedy or "")) <= {"2x2", "4x4"}
