"""Advice is shown only if it can be followed, and its command line does what it says."""

import pickle

import pytest
from commands import invoke_json

import spinpolaron as sp
from spinpolaron._questions.request import Request
from spinpolaron._questions.table import commands
from spinpolaron._support.advice import Advice, larger_grids
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.memory import MEMORY_VARIABLE


def checked(command, flags, *advice):
    return Request.from_flags(commands()[command], flags).checked(Doubt(DoubtCode.TOO_LARGE, "Bad.", *advice))


def use(**changes):
    return Advice("Use {}.", changes)


def test_the_first_alternative_that_is_accepted_gives_the_sentence_and_the_line():
    flags = {"grid": "4", "method": "weierstrass", "out": "mine.nc"}
    alternatives = [use(max_flips=3), use(grid="plane"), use(grid="4x4"), use(grid="6x6"), use(grid="9x9")]
    found = checked("solve", flags, *alternatives)
    assert (found, found.code) == ("Bad. Use --grid 6x6.", DoubtCode.TOO_LARGE)
    assert found.remedy == "spinpolaron solve --grid 6x6 --method weierstrass"
    copy = pickle.loads(pickle.dumps(found))
    assert (copy, copy.code, copy.remedy) == (found, found.code, found.remedy)


def test_another_grid_is_not_advised_where_it_would_move_the_momentum():
    assert checked("solve", {"grid": "4", "momentum": "1,0"}, use(grid="6x6")).remedy is None


def test_advice_that_would_not_fit_in_memory_is_not_given(monkeypatch):
    flags = {"grid": "6x6", "method": "exact", "flips": "2"}
    monkeypatch.setenv(MEMORY_VARIABLE, "1000")
    assert checked("solve", flags, *larger_grids((6, 6))).remedy.startswith("spinpolaron solve --grid 9x9")
    monkeypatch.setenv(
        MEMORY_VARIABLE, str(1.01e-9 * Request.from_flags(commands()["solve"], flags).plan().memory)
    )
    found = checked("solve", flags, *larger_grids((6, 6)))
    assert (found, found.remedy) == ("Bad.", None)


def test_a_key_of_the_band_replaces_the_one_that_was_typed():
    found = checked("bands", {"band": "haldane:t2=0.1,orbital_width=0.2"}, use(band={"t2": 0.3}))
    assert found.remedy == "spinpolaron bands --band haldane:t2=0.3,orbital_width=0.2"


@pytest.mark.parametrize(
    ("interaction", "remedy"),
    [
        (
            "keldysh:r0=0.1234567890123",
            "spinpolaron magnons --band haldane:orbital_width=0.2 --interaction keldysh:r0=0.1234567890123 "
            "--grid 6x6 --flipped time-reversed --momentum 0,0 --momentum K",
        ),
        (lambda q: 1 / q, None),
    ],
)
def test_python_gets_a_command_line_if_its_system_can_be_typed(interaction, remedy):
    magnet = sp.Ferromagnet("haldane:orbital_width=0.2", interaction, 3, flipped="time-reversed")
    request = Request(sp.magnons, magnet, {"momenta": [(0, 0), "K"]})
    found = request.checked(Doubt(DoubtCode.TOO_LARGE, "Bad.", use(grid="6x6")))
    assert (found, found.remedy) == ("Bad. Use --grid 6x6.", remedy)


def test_another_method_keeps_the_plane_that_was_only_the_default():
    """Without --grid, the method exact would take the gap on 12x12."""
    found = checked("gap", {"zeeman": "0.02"}, use(method="exact"))
    assert found == "Bad. Use --grid plane --method exact."
    assert found.remedy == "spinpolaron gap --grid plane --zeeman 0.02 --method exact"


def test_the_quick_estimate_advises_a_tolerance_unless_that_would_change_the_question():
    (result,) = invoke_json("solve --grid 4x4 --method vortex --size 2")["results"]
    assert result["uncertainty_advice"].endswith("in place of --grid, --method and --size.")
    assert result["uncertainty_remedy"].startswith("spinpolaron solve --tolerance ")
    assert 5 <= result["uncertainty"] / float(result["uncertainty_remedy"].split()[-1]) < 12.5
    (result,) = invoke_json("solve --grid 4x4 --method exact --momentum 0,0")["results"]
    assert result["uncertainty_remedy"] == "spinpolaron solve --grid 6x6 --method exact --momentum 0,0"


def test_levels_that_mix_are_converged_or_else_taken_as_a_group():
    """At 4 T in GaAs the Coulomb energy is 8.7 meV, and the tolerance is a hundredth of it, rounded down."""

    def remedy(line):
        (result,) = invoke_json(line)["results"]
        return next(each["remedy"] for each in result["doubts"] if each["code"] == "strong-interaction")

    system = "solve --band landau:tesla=4,mass=0.067 --interaction coulomb:epsilon=12.9"
    assert remedy(f"{system} --grid 3 --method exact") == f"spinpolaron {system} --tolerance 0.05"
    assert "band_index=0..2" in remedy(f"{system} --grid 3 --method exact --momentum 0,0")
