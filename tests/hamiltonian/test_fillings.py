"""A flipped flavour that is partly filled, the choice of a Chern number, and the list of minima."""

from functools import cache

import numpy as np
import pytest
from helpers import three_orbitals
from twins.fock_space import FockHamiltonian

import spinpolaron as sp
from spinpolaron._hamiltonian.hartree_fock.mean_field import FlavourTerms, MeanField
from spinpolaron._hamiltonian.hartree_fock.search import search_warnings
from spinpolaron._hamiltonian.hartree_fock.state import HartreeFockMinimum, HartreeFockState
from spinpolaron._hamiltonian.validity import input_warnings

TBG = "tbg:theta=1.08,hbar_v=594.4,rotate_cones=false,band_index=0..1"
GATES = "dual-gate:distance=20,epsilon=10"


@cache
def bilayer(keys):
    return sp.bands.band_from_spec(f"{TBG},{keys}")


def graphene(nu, filled, grid=3, keys="w0=40"):
    return sp.Ferromagnet(bilayer(keys), GATES, grid, background=f"filling:nu={nu}", filled=filled)


@pytest.mark.parametrize("keywords", [{}, {"flipped": three_orbitals("1..2")}])
def test_the_spectrum_with_two_and_one_filled_equals_that_of_real_electrons(keywords):
    magnet = sp.Ferromagnet(three_orbitals("0..1"), "single-gate:distance=2", 2, filled=(2, 1), **keywords)
    vacuum = FockHamiltonian(magnet, 0, 8).spectrum()[0]
    zero_transfer = magnet._torus.zero_transfer
    assert 12 * (magnet.hartree_fock.energy + zero_transfer) == pytest.approx(vacuum, abs=1e-8)
    for carrier, ups, downs in (("hole", 0, 7), ("electron", 1, 8)):
        bare, dressed = (FockHamiltonian(magnet, ups + n, downs - n).spectrum() for n in (0, 1))
        operators = [sp.sector_hamiltonian(magnet, 1, momentum, carrier) for momentum in np.ndindex(2, 2)]
        levels = np.concatenate([np.linalg.eigvalsh(each @ np.eye(each.shape[0])) for each in operators])
        np.testing.assert_allclose(np.sort(levels), dressed - bare[0], atol=1e-7)
        assert magnet.carrier_energies(carrier).min() - zero_transfer == pytest.approx(
            bare[0] - vacuum, abs=1e-7
        )


def test_two_partly_filled_flavours_are_self_consistent_together():
    """With an on-site U, each flavour's filled bands are the lowest in the potential U n of the other."""
    u, band = 1.5, three_orbitals("0..2")
    torus = sp.Ferromagnet(band, f"hubbard:u={u}", 3, filled="2,1")._torus
    orbitals, energies = torus.sample.basis_components.mT, torus.sample.energies.reshape(9, 1, 3)
    bare = (orbitals * energies) @ orbitals.conj().mT
    filled = [orbitals @ each.rotation[..., : each.filled] for each in torus.whole_group]
    for own, other in (filled, filled[::-1]):
        potential = u * np.diag((np.abs(other) ** 2).sum(axis=2).mean(axis=0))
        # Within one flavour the direct and the exchange term of an on-site interaction cancel.
        lowest = np.linalg.eigh(bare + potential)[1][..., : own.shape[-1]]
        np.testing.assert_allclose(own @ own.conj().mT, lowest @ lowest.conj().mT, atol=1e-6)


@pytest.mark.parametrize(
    ("bands", "keywords"),
    [
        (0, {"background": "flat-hole"}),
        ("0..1", {"flipped": "time-reversed"}),
        ("0..2", {"filled": "2,1", "background": "filling:nu=1"}),
    ],
)
def test_the_whole_group_holds_the_carriers_and_its_own_mean_field(bands, keywords):
    torus = sp.Ferromagnet(three_orbitals(bands), "coulomb", (2, 3), **keywords)._torus
    flipped, full = group = torus.whole_group
    levels = [np.einsum("kaa->ka", each.fock).real for each in group]
    assert levels[0][:, flipped.filled :].ravel() == pytest.approx(torus.flavours.empty.energies)
    assert -levels[1][:, : full.filled].ravel() == pytest.approx(torus.flavours.full.energies)
    field = MeanField(
        [FlavourTerms(torus.sample, each.modes, each.one_body, each.filled) for each in group], 1, 0
    )
    filled = [np.tile(np.eye(each.modes.bands)[:, : each.filled], (6, 1, 1)) for each in group]
    for found, diagonal in zip(field.fock(filled), levels, strict=True):
        np.testing.assert_allclose(found, diagonal[..., None] * np.eye(diagonal.shape[1]), atol=1e-6)


@pytest.mark.parametrize("nu", [-1, 3])
def test_particle_hole_symmetry_maps_two_and_one_on_one_and_none(nu):
    upper, lower = graphene(nu, "2,1"), graphene(-nu, 1)
    for carrier, opposite in (("hole", "electron"), ("electron", "hole")):
        first = sp.solve(upper, method="exact", carrier=carrier, levels=3)
        second = sp.solve(lower, method="exact", carrier=opposite, levels=3)
        assert [level.delta_e for level in first.levels] == pytest.approx(
            [level.delta_e for level in second.levels], abs=1e-5
        )
    assert (upper.gap, upper.hartree_fock.gap) == pytest.approx((lower.gap, lower.hartree_fock.gap), abs=1e-5)
    holes, electrons = upper._torus.bare_carriers("hole"), lower._torus.bare_carriers("electron")
    assert holes["flipped"] - holes["full"] == pytest.approx(
        electrons["full"] - electrons["flipped"], abs=1e-5
    )


@pytest.mark.parametrize(
    ("keys", "nu", "filled", "carrier", "expected"),
    [
        ("w0=40", -1, "2,1", "electron", -1.124361806),
        ("w0=40", 3, "2,1", "hole", -0.070810408),
        ("w0=60,hbn_mass=15", 1, 1, "hole", -0.742887571),
    ],
)
def test_twisted_graphene_has_the_energy_of_an_independent_code(keys, nu, filled, carrier, expected):
    polaron = sp.solve(graphene(nu, filled, 6, keys), method="exact", carrier=carrier)
    assert polaron.delta_e == pytest.approx(expected, abs=1e-4)
    assert abs(polaron.hartree_fock.chern) == 1
    assert polaron.magnon_gap == 0
    assert not {"impossible-filling", "competing-state", "trivial-parent", "heights-ignored"} & set(
        polaron.doubts
    )


@pytest.mark.parametrize(
    ("band", "nu", "filled", "remedy"),
    [
        (TBG, 3, 1, "Use --filled 2,1."),
        (TBG, 2, 1, "Use --filled 2."),
        (TBG, -3, "2,1", "Use --filled 1."),
        (TBG, -2, "2,1", "Use --filled 2."),
        (TBG, 4, 2, "No choice"),
        ("tbg", -4, None, "No choice"),
        ("tbg:band_index=-1..2", 3, "2,1", "Use --filled 3,2."),
        ("tdbg", -3, None, "No choice"),
        *((TBG, nu, 1, None) for nu in (-3, -1, 1)),
        *((TBG, nu, "2,1", None) for nu in (-1, 1, 3)),
        *((TBG, nu, None, None) for nu in (-2, 0, 2)),
        ("tbg", 3, None, None),
        ("tdbg", 1, None, None),
    ],
)
def test_an_impossible_filling_names_the_right_one(band, nu, filled, remedy):
    magnet = sp.Ferromagnet(band, GATES, 3, background=f"filling:nu={nu}", filled=filled)
    found = [doubt for doubt in input_warnings(magnet) if doubt.code == "impossible-filling"]
    assert [remedy in doubt for doubt in found] == ([True] if remedy else [])


@pytest.mark.parametrize(
    ("filled", "cause"),
    [
        ("1,1", "must be the larger"),
        ((1, 2), "must be the larger"),
        ("3,1", "more than the 2"),
        ("2;1", "Cannot read"),
        ((2, 1, 0), "Cannot read"),
        ("2,-1", "second number"),
        (1.5, "filled"),
        (0, "filled"),
    ],
)
def test_a_filling_that_makes_no_sense_is_refused(filled, cause):
    with pytest.raises(sp.InputError, match=cause):
        sp.Ferromagnet(TBG, GATES, 3, filled=filled)


def test_a_description_builds_the_same_magnet_and_names_only_what_was_given():
    described = sp.Ferromagnet(TBG, GATES, 3, filled=[2, 1], chern=-1).describe()
    assert (described["filled"], described["chern"]) == ("2,1", 1)
    assert sp.Ferromagnet(**described).with_grid(3).describe() == described
    assert (
        sp.Ferromagnet(TBG, GATES, 3, filled="1,0").describe()
        == sp.Ferromagnet(TBG, GATES, 3, filled=1).describe()
    )
    assert "chern" not in sp.Ferromagnet(TBG, GATES, 3).describe()


@cache
def mote2_band(keys):
    return sp.bands.band_from_spec(f"mote2:theta=3.7,{keys}")


def mote2(keys, epsilon=10, **keywords):
    return sp.Ferromagnet(mote2_band(keys), f"dual-gate:distance=30,epsilon={epsilon}", 6, **keywords)


def test_a_chern_number_picks_its_lowest_state_and_says_how_far_up_it_lies():
    keys = "band_index=0..1,layer_distance=0.73"
    lowest, trivial = mote2(keys).hartree_fock, sp.solve(mote2(keys, chern=0), 0, method="exact")
    state = trivial.hartree_fock
    assert (lowest.chern, state.chern) == (-1, 0)
    assert (
        state.above_lowest == pytest.approx(state.energy - lowest.energy) == pytest.approx(0.339, abs=0.002)
    )
    assert [minimum.chern for minimum in state.minima] == [-1, 0]
    assert sum(minimum.count for minimum in state.minima) == state.starts
    assert {"trivial-parent", "competing-state"} <= set(trivial.doubts)
    assert any("0.339 meV for each particle above the lowest" in warning for warning in trivial.warnings)
    assert HartreeFockState.from_summary(state.summary()) == state


def test_a_chern_number_that_no_state_has_is_refused_with_those_found():
    with pytest.raises(sp.InputError, match=r"\|C\| = 3.*C = -1 at"):
        sp.Ferromagnet("haldane:band_index=0..1", "hubbard:u=1", 3, filled=1, chern=3).hartree_fock  # noqa: B018
    for grid in (3, "plane"):
        with pytest.raises(sp.InputError, match="their only state has C = -1"):
            sp.solve(sp.Ferromagnet("landau", "coulomb", grid, chern=2))


def test_flat_mote2_falls_back_on_the_lowest_state_and_counts_its_starts():
    """One start lingers near C = -1 before it falls to C = 0."""
    polaron = sp.solve(mote2("band_index=0..2"), 0, method="exact")
    assert polaron.hartree_fock.chern == 0
    assert polaron.hartree_fock.reached_by == polaron.hartree_fock.starts
    assert {"trivial-parent", "heights-ignored"} <= set(polaron.doubts)
    assert "competing-state" not in polaron.doubts


def test_the_cheapest_electron_may_lie_in_the_full_flavour():
    torus = mote2("band_index=0..2", epsilon=15)._torus
    holes, electrons = torus.bare_carriers("hole"), torus.bare_carriers("electron")
    assert holes.keys() == {"full"}
    assert (
        holes["full"] + electrons["full"]
        == pytest.approx(torus.flavours.hartree_fock.gap)
        == pytest.approx(37, abs=0.7)
    )
    assert holes["full"] + electrons["flipped"] == pytest.approx(torus.gap) == pytest.approx(52, abs=2)


def test_a_close_rival_is_not_hidden_by_a_nearer_one_and_a_mirror_image_is_none():
    def warnings(*others):
        minima = [HartreeFockMinimum(energy=e, chern=c, count=5) for e, c in ((0, 1), (0, -1), *others)]
        state = HartreeFockState(
            energy=0, chern=1, width=1, gap=1, converged=True, starts=20, reached_by=10, minima=tuple(minima)
        )
        return search_warnings(state, 50, "meV", "")

    assert warnings() == warnings((5, 0)) == []
    (found,) = warnings((0.02, 1), (0.036, 0))
    assert "C = 1 lies only 0.02 meV" in found
    assert "C = 0 lies only 0.036 meV" in found


def test_a_band_with_no_chern_number_is_pointed_out():
    for mass, trivial in ((3, True), (0, False)):
        polaron = sp.solve(sp.Ferromagnet(f"haldane:mass={mass}", "hubbard:u=1", 3), 0, method="exact")
        assert ("trivial-parent" in polaron.doubts) is trivial
