"""Layers at different heights: the potential, its modes, and the spectrum against real electrons."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from helpers import skew_continuum, three_orbitals
from twins.fock_space import FockHamiltonian

import spinpolaron as sp
from spinpolaron._support.units import REDUCED
from spinpolaron.interactions import as_interaction, layer_potential, potential_of

HEIGHTS = np.array([-0.7, 0.1, 0.7])
GATES = "dual-gate:distance=2"


def with_heights(band, given):
    @dataclass(frozen=True, kw_only=True, eq=False)
    class Raised(type(band)):
        _heights = np.array(given)

    return Raised(
        **{
            key: getattr(band, key)
            for key, field in band.__dataclass_fields__.items()
            if key in vars(band) and field.init
        }
    )


def images(name, z):
    """The heights and signs of a charge and of its mirror images in gates at the distance 2."""
    if name == "dual-gate":
        return [(sign * z + 8 * n + 2 * (1 - sign), sign) for n in range(-200, 201) for sign in (1, -1)]
    return [(z, 1), (-4 - z, -1)][: 1 + (name == "single-gate")]


@pytest.mark.parametrize("spec", ["coulomb", "single-gate:distance=2", GATES])
def test_the_potential_between_layers_is_that_of_the_image_charges(spec):
    interaction, q = as_interaction(spec), np.array([0.05, 0.8, 300.0])
    expected = [
        [
            sum(sign * np.exp(-q * abs(z - image)) for image, sign in images(interaction.name, source))
            for z in HEIGHTS
        ]
        for source in HEIGHTS
    ]
    found = layer_potential(interaction, REDUCED, q, HEIGHTS)
    np.testing.assert_allclose(np.moveaxis(found, 0, -1), 2 * np.pi * np.array(expected) / q, atol=1e-11)


@pytest.mark.parametrize("spec", ["coulomb", "single-gate:distance=2", GATES])
def test_the_capacitor_is_the_limit_of_the_part_that_depends_on_the_layers(spec):
    interaction, q = as_interaction(spec), np.array([0.0, 1e-6])
    at_zero, nearby = layer_potential(interaction, REDUCED, q, HEIGHTS)
    np.testing.assert_allclose(at_zero, nearby - potential_of(interaction, REDUCED)(q[1:]), atol=1e-4)


@cache
def layered(kind):
    lattice, continuum = (
        (lambda index: with_heights(three_orbitals(index), HEIGHTS)),
        with_heights(skew_continuum(), [0, 0.5]),
    )
    band, grid, keywords = {
        "lattice": (lattice(0), (3, 2), {}),
        "lattice, one of two": (lattice("0..1"), (2, 2), {"filled": 1}),
        "lattice, two and one": (lattice("0..1"), (2, 2), {"filled": "2,1"}),
        "continuum": (continuum, (2, 2), {}),
        "continuum, time-reversed": (
            replace(continuum, band_index="0..1"),
            (2, 2),
            {"filled": 1, "flipped": "time-reversed"},
        ),
    }[kind]
    return sp.Ferromagnet(band, "single-gate:distance=2" if "two" in kind else GATES, grid, **keywords)


def all_levels(magnet, flips, carrier):
    operators = [
        sp.sector_hamiltonian(magnet, flips, momentum, carrier) for momentum in np.ndindex(magnet.grid)
    ]
    return np.sort(np.concatenate([np.linalg.eigvalsh(each @ np.eye(each.shape[0])) for each in operators]))


@pytest.mark.parametrize(
    "kind",
    ["lattice", "lattice, one of two", "lattice, two and one", "continuum", "continuum, time-reversed"],
)
def test_the_spectrum_with_layers_equals_that_of_real_electrons(kind):
    magnet = layered(kind)
    torus = magnet._torus
    full = len(torus.flavours.full.energies)
    for carrier, (ups, holes) in (("hole", (0, 1)), ("electron", (1, 0))):
        bare, dressed = (FockHamiltonian(magnet, ups + n, full - holes - n).spectrum() for n in (0, 1))
        np.testing.assert_allclose(all_levels(magnet, 1, carrier), dressed - bare[0], atol=2e-7 * torus.scale)


def test_layers_keep_the_magnon_at_rest_free():
    magnet = sp.Ferromagnet(layered("continuum, time-reversed").band, GATES, 3, filled=1)
    assert np.abs(sp.magnons(magnet, [(0, 0)], levels=18).energies).min() < 1e-8


def mote2(keys="", grid=3):
    return sp.Ferromagnet(
        f"mote2:band_index=0..1,cutoff=3.4,{keys}", "dual-gate:distance=30,epsilon=20", grid
    )


def test_layers_at_zero_distance_change_nothing():
    flat, zero, close = (
        sp.solve(mote2(keys), method="exact") for keys in ("", "layer_distance=0", "layer_distance=1e-8")
    )
    assert zero.delta_e == flat.delta_e
    assert close.delta_e == pytest.approx(flat.delta_e, abs=1e-5)
    assert close.hartree_fock.energy == pytest.approx(flat.hartree_fock.energy, abs=1e-5)
    assert ["heights-ignored" in each.doubts for each in (flat, zero, close)] == [True, False, False]
    assert any("layer_distance=0.73" in warning for warning in flat.warnings)


def test_heights_count_from_the_middle_of_the_stack():
    raised = sp.Ferromagnet(with_heights(three_orbitals(0), HEIGHTS + 40), GATES, (3, 2))
    np.testing.assert_allclose(
        all_levels(raised, 1, "hole"), all_levels(layered("lattice"), 1, "hole"), atol=1e-10
    )


@pytest.mark.parametrize(
    ("keys", "epsilon", "expected"),
    [("theta=3.7", 10, -1.299707851), ("theta=3.89,layer_step=4", 15, 1.474381093)],
)
def test_mote2_with_layers_has_the_energy_of_an_independent_code(keys, epsilon, expected):
    band = f"mote2:band_index=0..1,layer_distance=0.73,{keys}"
    polaron = sp.solve(sp.Ferromagnet(band, f"dual-gate:distance=30,epsilon={epsilon}", 6), method="exact")
    assert polaron.delta_e == pytest.approx(expected, abs=5e-4)
    assert (polaron.hartree_fock.chern, polaron.hartree_fock.above_lowest) == (-1, 0)


@pytest.mark.parametrize(
    ("band", "interaction", "cause"),
    [
        ("mote2:layer_distance=0.73", "keldysh:r0=3", "cannot act between layers"),
        ("mote2:layer_distance=0.73", "contact", "cannot act between layers"),
        ("mote2:layer_distance=0.73", "coulomb:well_width=1", "both describe the thickness"),
        ("rhombohedral:layer_distance=0.333", "dual-gate:distance=0.6", "reaches the gate"),
        ("tbg:layer_distance=-1", "coulomb", "layer_distance"),
        ("tbg:hbn_mass=nan", "coulomb", "hbn_mass"),
    ],
)
def test_what_cannot_have_layers_is_refused_at_once(band, interaction, cause):
    with pytest.raises(sp.InputError, match=cause):
        sp.Ferromagnet(band, interaction, 3)


@pytest.mark.parametrize(
    ("name", "layers"), [("tbg", 2), ("tdbg", 4), ("tmbg", 3), ("mote2", 2), ("rhombohedral", 5)]
)
def test_every_moire_model_has_its_layers(name, layers):
    found = sp.Ferromagnet(f"{name}:layer_distance=0.4", "coulomb", 3)._layers
    assert found.heights == pytest.approx(0.4 * (np.arange(layers) - (layers - 1) / 2))


def test_a_flipped_band_may_have_orbitals_of_its_own():
    """The same band, with its orbitals in another order, is no other physics."""
    band, order = three_orbitals(0), [2, 0, 1]
    hoppings = {cell: np.asarray(matrix)[np.ix_(order, order)] for cell, matrix in band.hoppings.items()}
    reordered = replace(band, positions=np.asarray(band.positions)[order], hoppings=hoppings)
    flipped = with_heights(reordered, HEIGHTS[order])
    magnet = sp.Ferromagnet(with_heights(band, HEIGHTS), GATES, (3, 2), flipped=flipped)
    np.testing.assert_allclose(
        all_levels(magnet, 1, "hole"), all_levels(layered("lattice"), 1, "hole"), atol=1e-10
    )
    with pytest.raises(sp.InputError, match="in the same order"):
        sp.solve(sp.Ferromagnet(band, "hubbard:u=1", 3, flipped=reordered))
    with pytest.raises(sp.InputError, match="Only one of the two flavours has the heights"):
        sp.Ferromagnet(band, GATES, 3, flipped=flipped)
