import json

import pytest

from spinpolaron._support.uncertainty import BANDS, STATE, TORUS, Uncertainty, with_uncertainty

FIRST = Uncertainty.of(TORUS, 0.25, "Use 9x9.") + Uncertainty.of(STATE, 1.0, "Use exact. It is slow.")
SECOND = Uncertainty.of(TORUS, 2.0, "Use 12x12.") + Uncertainty.of(STATE, 0.5)


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (-0.05432, 0.0004, "-0.0543(4)"),
        (-0.05432, 0.00031, "-0.0543(4)"),
        (-0.05432, 0.00012, "-0.05432(12)"),
        (-0.05432, 0.00096, "-0.0543(10)"),
        (-0.477, 1.2, "-0.5(1.2)"),
        (-7.07, 6.2, "-7(7)"),
        (1234.0, 55.0, "1230(60)"),
        (-1e-9, 0.004, "0.000(4)"),
        (-0.05432109, None, "-0.0543211"),
        (-0.05432109, 1e-12, "-0.0543211"),
        (0.0, 0.0, "0"),
    ],
)
def test_only_the_digits_that_matter_are_printed(value, uncertainty, text):
    assert with_uncertainty(value, uncertainty) == text


def test_sums_differences_and_multiples():
    assert (FIRST + SECOND).parts == {TORUS: 2.25, STATE: 1.5}
    assert (FIRST - SECOND).parts == {TORUS: 2.25, STATE: 1.0}
    assert (-2 * FIRST).total == 2.5
    assert (FIRST + SECOND).advice.endswith("torus. Use 12x12.")
    assert FIRST.resolves(-1.3) and not FIRST.resolves(-1.2)


def test_an_unknown_part_makes_the_whole_unknown_and_says_why():
    whole = FIRST - Uncertainty.of(BANDS, None, "The group is too small.")
    assert whole.total is None and not whole.resolves(1e9)
    assert whole.advice.endswith("The group is too small.")


def test_it_survives_json():
    keys = {"uncertainty_parts": FIRST.parts, "uncertainty_advice": FIRST.advice}
    restored = Uncertainty.from_summary(json.loads(json.dumps(keys)))
    assert (restored, restored.advice) == (FIRST, FIRST.advice)
    assert Uncertainty.from_summary({}).total is None
