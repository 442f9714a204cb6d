"""Pictures over real space and over the zone."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import PAPER_LANDAU

import spinpolaron as sp
from spinpolaron._plotting import saved
from spinpolaron._plotting.bands import geometry_figure
from spinpolaron._support.units import unit_names, units_of

GAMMA = r"$\Gamma$"


@cache
def haldane():
    return sp.Ferromagnet("haldane:orbital_width=0.25", "coulomb", (6, 3), background="flat-hole")


@cache
def vortex(grid):
    return sp.solve(
        sp.Ferromagnet("landau", "coulomb", grid),
        2,
        method="vortex",
        size=2,
        center=None if grid == "plane" else (0.4, 0.1),
    )


def ticks(ax):
    return [tick.get_text() for tick in ax.get_xticklabels()]


@pytest.mark.parametrize(
    ("band", "energy", "length"),
    [
        ("landau", "e^2/l_B", "l_B"),
        (PAPER_LANDAU, "1.555 e^2/l_B", "l_B/1.555"),
        ("landau:tesla=6", "meV", "nm"),
        ("hofstadter", "e^2/a", "a"),
        (np.eye(2), "e^2/a", "a"),
        (2.46 * np.eye(2), "e^2/length", "length"),
    ],
)
def test_units_are_named_where_they_are_known(band, energy, length):
    if isinstance(band, str):
        band = sp.bands.band_from_spec(band)
    else:
        band = sp.bands.TightBinding(vectors=band, positions=[[0, 0]], hoppings={(1, 0): [[1]]})
    expected = {"energy": energy, "length": length}
    assert units_of(band) == unit_names(band.units.describe(), band.describe()) == expected


def test_a_torus_and_the_plane_draw_the_same_polaron():
    torus, plane = (sp.plot.texture([vortex(grid)], quantity="spin") for grid in (9, "plane"))
    for ax in (torus, plane):
        values, (left, right, *_) = ax.images[0].get_array(), ax.images[0].get_extent()
        assert np.unravel_index(values.argmax(), values.shape) == (150, 150)
        assert 0.9 * 2.5 < values.mean() * (right - left) ** 2 < 2.5
        assert ax.images[0].get_clim() == (values.min(), values.max())
    assert torus.images[0].get_clim()[1] == pytest.approx(plane.images[0].get_clim()[1], rel=0.05)


def test_the_arrows_wind_once():
    arrows = sp.plot.texture(vortex("plane")).collections[0]
    off_centre = np.hypot(arrows.X, arrows.Y) > 0.1
    turned = ((arrows.U + 1j * arrows.V) / (arrows.X + 1j * arrows.Y + 1e-30))[off_centre]
    assert np.abs(np.angle(turned)).max() < 0.01


def test_several_charges_show_the_whole_torus():
    magnet = sp.Ferromagnet("landau:angle=90,aspect=2", "coulomb", 3)
    ax = sp.plot.texture(sp.solve(magnet, 1, charge=2), quantity="charge")
    area = np.ptp(ax.get_xlim()) * np.ptp(ax.get_ylim())
    assert area == pytest.approx(9 * 2 * np.pi)
    assert ax.images[0].get_array().mean() * area == pytest.approx(2, rel=1e-3)
    assert "charge 2" in ax.get_title()


def test_a_momentum_eigenstate_is_titled_as_seen_from_its_charge():
    polaron = sp.solve(sp.Ferromagnet("landau", "coulomb", 3), 1, method="exact", momentum=(1, 2))
    assert sp.plot.texture(polaron).get_title().endswith("momentum K, as seen from the charge")


def test_paths_name_the_points_of_the_zone():
    found = sp.dispersion(haldane(), method="exact")
    ax = sp.plot.dispersion(found, path=True)
    assert ticks(ax) == ticks(sp.plot.magnons(haldane())) == [GAMMA, "M", "K", GAMMA]
    at_stops = np.interp(ax.get_xticks(), *ax.lines[0].get_data())
    np.testing.assert_allclose(at_stops, found.delta_e[(0, 3, 2, 0), (0, 0, 2, 0)])
    assert ax.get_xticks()[-1] == pytest.approx(2 * np.pi * (1 + 1 / np.sqrt(3)))
    assert ticks(sp.plot.magnons(sp.magnons(haldane(), ["g", (1, 0), (2, -1)]))) == [GAMMA, "(1,0)", "K"]


def test_a_magnon_gap_is_marked():
    spectrum = sp.magnons(
        sp.Ferromagnet("haldane", "hubbard:u=1.2", 3, dispersion="flat", flipped="time-reversed")
    )
    (line,), _ = sp.plot.magnons(spectrum).get_legend_handles_labels()
    assert line.get_ydata()[0] == spectrum.magnon_gap > 0.05


@pytest.mark.parametrize("chern", [-1, 1])
def test_an_ideal_band_looks_ideal(chern):
    band = sp.bands.IdealBand(gamma=1, chern=chern)
    curvature, metric = (ax.collections[0] for ax in geometry_figure(band, (9, 9)).axes[:2])
    np.testing.assert_allclose(
        *(tiles.to_rgba(tiles.get_array()) for tiles in (curvature, metric)), atol=0.01
    )
    excess = sp.plot.geometry(band, quantity="excess", grid=9).collections[0]
    assert np.ptp(excess.norm(excess.get_array())) < 0.01


def test_a_group_that_is_not_ideal_does_not_look_so():
    group = sp.bands.Kagome(band_index="0..1")
    curvature, metric = (ax.collections[0] for ax in geometry_figure(group, (6, 6)).axes[:2])
    assert (
        curvature.get_clim() == metric.get_clim() == (curvature.get_array().min(), metric.get_array().max())
    )
    with pytest.raises(sp.InputError, match="one band"):
        sp.plot.geometry(group, quantity="beta")


def test_a_magnet_stands_for_its_band_and_for_its_dispersion():
    magnet = sp.Ferromagnet("haldane", "hubbard:u=1.2", 2, dispersion="flat")
    assert sp.plot.geometry(magnet, grid=4).get_xlabel() == "$k_x$ ($a^{-1}$)"
    assert "$n$ = 1" in sp.plot.dispersion(magnet).get_title()


@pytest.mark.parametrize("name", ["energy", "phase_diagram", "texture", "dispersion", "magnons", "geometry"])
@pytest.mark.parametrize("given", [None, [], [3], {"a": 1}, np.ones(2)], ids=repr)
def test_every_plot_says_what_it_takes(name, given):
    with pytest.raises(sp.InputError, match=f"plot.{name} takes"):
        getattr(sp.plot, name)(given, *["x", "y"] * (name == "phase_diagram"))
    assert not plt.get_fignums()


def test_a_texture_is_of_one_polaron_on_one_axes():
    with pytest.raises(sp.InputError, match="choose one"):
        sp.plot.texture([vortex("plane")] * 2)
    with pytest.raises(sp.InputError, match="one Matplotlib Axes"):
        sp.plot.texture(vortex("plane"), ax=plt.subplots(2)[1])


@pytest.fixture(scope="module")
def results_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "results.nc"
    magnet = sp.Ferromagnet("haldane", "hubbard:u=1.2", 3, dispersion="flat")
    sp.save(sp.solve(magnet, [0, 1], method="exact"), path, states=True)
    return path


@pytest.mark.parametrize(
    ("kind", "along_x"),
    [
        ("energy", "spin flips"),
        ("texture", "$x$ ($a$)"),
        ("dispersion", "$k_x$"),
        ("dispersion-path", "total momentum"),
        ("magnons", "momentum"),
        ("geometry", "$k_x$"),
    ],
)
def test_every_kind_is_drawn_from_a_saved_file(kind, along_x, results_file, monkeypatch):
    monkeypatch.setattr(saved, "save_figure", lambda *_: None)
    saved.plot_saved(results_file, results_file.with_suffix(".png"), kind, None, None, ["flips=1"])
    assert plt.gcf().axes[0].get_xlabel().startswith(along_x)
