import numpy as np
import pytest

from spinpolaron.bands._bloch import downhill_minimum

STEP = 1 / 12


def test_a_cone_between_mesh_points_is_found():
    apex, velocities = np.array([0.021, -0.034]), np.array([300.0, 40.0])

    def gap(k):
        value = np.linalg.norm(velocities * (k - apex))
        return value, velocities**2 * (k - apex) / value

    value, place = downhill_minimum(gap, np.zeros(2), gap(np.zeros(2))[0], STEP, is_gap=True)
    assert value < 1e-3
    assert place == pytest.approx(apex, abs=1e-4)


def test_a_ring_around_a_symmetric_point_is_found():
    def hat(k):
        excess = k @ k / 0.04**2 - 1
        return excess**2, 4 * excess * k / 0.04**2

    assert downhill_minimum(hat, np.zeros(2), 1.0, STEP, is_gap=False)[0] < 1e-5
