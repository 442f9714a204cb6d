"""The rule for a limit and its error, on sequences whose limits are known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spinpolaron._questions.converge.limits import Source, Sum, hidden_binding, limit_of, lowest_of

SIDES = np.array([6.0, 9.0, 12.0])


@settings(max_examples=100)
@given(st.floats(1, 8), st.floats(-5, 5), st.floats(0, 5), st.floats(0.2, 1.5))
def test_the_error_covers_a_power_with_an_exponential_on_top(power, limit, weight, decay):
    values = limit + (SIDES / 6) ** -power + weight * np.exp(-decay * SIDES)
    # A slow tail can hide behind a quick one only if it is no slower than the rule is told.
    found = limit_of(SIDES, values, min(power, 3))
    assert abs(found.value - limit) <= found.error + 1e-12


def test_a_pure_power_is_extrapolated_exactly():
    assert limit_of(SIDES, 2 - SIDES**-4.0, 3).value == pytest.approx(2, abs=1e-12)


def test_a_sequence_that_is_slower_than_expected_gets_its_own_tail():
    assert limit_of(SIDES, 1 / SIDES, 3).error == pytest.approx(1 / 12)


def test_two_grids_that_agree_are_not_enough():
    assert limit_of([6, 9], [1.0, 1.0], 3).error == math.inf
    assert limit_of(SIDES, [1.1, 1.0, 1.0], 3).error >= 0.1 - 1e-12


def test_scatter_is_not_extrapolated():
    # The response of twisted bilayer graphene on hBN, on grids that hold different momenta.
    found = limit_of([3, 4, 5, 6], [0.0905, 0.1269, 0.1206, 0.0873], 3)
    assert found.value == 0.0873
    assert 0.039 < found.error < 0.05


def test_a_free_flip_hides_nothing_and_a_falling_level_does():
    assert hidden_binding(SIDES, 3 / SIDES**2, 2).error == pytest.approx(0, abs=1e-12)
    assert hidden_binding(SIDES, 3 / SIDES**2 - 0.01, 2).error == pytest.approx(0.01)


def known(value, error):
    return Sum(value, {Source("", "torus", error): 1.0})


def test_a_shared_error_cancels_and_others_add():
    shared, own = known(1, 0.1), known(2, 0.2)
    assert (shared + own - shared).error == pytest.approx(0.2)
    assert (shared - own).error == pytest.approx(0.3)


def test_a_higher_rival_counts_as_far_as_it_reaches_down():
    assert lowest_of([known(0, 0.1), known(0.5, 0.2)]).error == pytest.approx(0.1)
    found = lowest_of([known(0, 0.1), known(0.5, 0.8)])
    assert (found.value, found.error) == pytest.approx((0, 0.3))
