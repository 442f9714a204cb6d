"""A momentum eigenstate as seen from its charge."""

from dataclasses import replace

import numpy as np
import pytest

import spinpolaron as sp
from spinpolaron._results.states.torus_texture import Eigenstate


def moments(texture):
    spin = texture.weights * texture.spin
    return (
        spin.sum(),
        (texture.weights * texture.charge).sum(),
        (spin * (texture.x**2 + texture.y**2)).sum() / spin.sum(),
    )


def test_a_bare_hole_in_a_landau_level_is_a_gaussian_of_two_cyclotron_orbits():
    magnet = sp.Ferromagnet("landau", "coulomb", 5)
    hole, steps = sp.solve(magnet, 0, method="exact"), np.array([(1, 0), (2, 3), (7, -1)])
    factors = Eigenstate(magnet, "hole", hole.momentum, hole.state).means(steps).structure_factors
    lengths = magnet.band.lattice.reciprocal.lengths(steps / 5)
    assert factors[:, 1, 1] == pytest.approx(np.exp(-(lengths**2) / 2))
    assert moments(hole.texture()) == pytest.approx((0.5, 1, 2), abs=1e-3)


def test_the_radius_is_that_of_the_picture_and_near_that_of_the_polaron_at_rest():
    magnet = sp.Ferromagnet("landau", "coulomb", 9)
    exact, free = (sp.solve(magnet, method=method, momentum=(1, 2)) for method in ("exact", "free"))
    total, charge, squared = moments(exact.texture())
    assert (total, charge) == pytest.approx((1.5, 1))
    assert exact.radius == pytest.approx(free.radius) == pytest.approx(np.sqrt(squared), rel=0.03)
    assert exact.radius == pytest.approx(sp.solve(magnet.with_grid("plane")).radius, rel=0.2)


def test_a_projected_geminal_looks_like_the_same_state_written_out():
    magnet = sp.Ferromagnet("ideal:gamma=0.3", "coulomb", (4, 3), background="flat-hole")
    projected = sp.solve(magnet, 2, method="vortex", momentum="best")
    written = replace(
        projected, state=sp.FewBodyState.from_geminal(magnet, projected.state, projected.momentum)
    )
    assert projected.texture().spin == pytest.approx(written.texture().spin, abs=1e-7)


def test_an_unbound_state_has_no_radius_and_its_own_densities_stay_periodic():
    polaron = sp.solve(sp.Ferromagnet("ideal:gamma=1", "dual-gate:distance=10", 4), method="exact")
    assert (polaron.bound, polaron.radius) == (False, None)
    periodic = polaron.texture(relative=False)
    assert periodic.center is None
    assert np.roll(periodic.spin, len(periodic.spin) // 4, axis=0) == pytest.approx(periodic.spin)
