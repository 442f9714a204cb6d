"""Folders in other layouts, models that hold both spins, and the other spin's own run."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from commands import invoke_json
from own_models import FOLDERS, GATES, HALDANE, HALDANE_BINDING, HONEYCOMB, binding, haldane, said
from wannier_files import (
    CELL,
    CENTERS,
    MODEL,
    assert_is_the_model,
    centres_text,
    hr_text,
    rows,
    vector_lines,
    win_text,
    write_set,
    wt_in_text,
)

import spinpolaron as sp
from spinpolaron.bands import TightBinding, Wannier90, band_from_spec

SX, SZ = np.array([[[0, 1], [1, 0]], [[1, 0], [0, -1]]])
DIRECT = CENTERS @ np.linalg.inv(CELL)


def read(folder, keys="", name="m_hr.dat"):
    return band_from_spec(f"{FOLDERS / folder / name}:orbital_width=0.6,{keys}")


@pytest.mark.parametrize(
    ("folder", "cause", "mend", "energy"),
    [
        ("opposite-sign-of-R", "sign of R", "sign_of_r=-1", HALDANE_BINDING),
        ("spinor-file-doubled", "m.win sets spinors = true", "orbitals=1 3", HALDANE_BINDING),
        ("centres-as-poscar", None, "cell=wcc.vasp,centers=wcc.vasp", HALDANE_BINDING),
        ("wt-in-with-remarks", None, "", -2.103),
        ("thick-film", None, "heights=true", -1.1198),
    ],
)
def test_each_folder_names_its_cause_and_a_key_mends_it(folder, cause, mend, energy):
    assert cause is None or cause in said(read(folder), "input-suspect")
    assert not said(band := read(folder, mend))
    assert binding(band) == pytest.approx(energy, abs=1e-3)


def test_a_thick_film_names_the_key_for_its_heights():
    def warnings(keys):
        magnet = sp.Ferromagnet(read("thick-film", keys), GATES, 3, background="flat-hole")
        return " ".join(sp.solve(magnet, method="exact").warnings)

    assert "heights=true" in warnings("")
    assert "heights" not in warnings("heights=false")


@pytest.mark.parametrize(("heights", "thickness"), [((0.3, 19.7), 0.06), ((3, 17), 0.6), ((5, 11), 0.6)])
def test_a_slab_across_the_face_of_the_cell_is_as_thick_as_its_bonds(heights, thickness, tmp_path):
    path = write_set(tmp_path, centres=centres_text(CENTERS + np.outer(heights, (0, 0, 1))))
    assert np.ptp(Wannier90(path=path, heights=True)._heights) == pytest.approx(thickness)


def test_another_librarys_model_offers_its_heights():
    hop = {(*cell, 0): matrix / 2 for cell, matrix in zip(MODEL.cells.tolist(), MODEL.matrices, strict=True)}
    model = SimpleNamespace(hop=hop, uc=CELL, pos=np.column_stack([MODEL.positions, (0.2, 0.5)]))
    flat, thick, ignored = (
        TightBinding.from_tbmodels(model, unit_system="eV-angstrom", **keys)
        for keys in ({}, {"heights": True}, {"heights": False})
    )
    np.testing.assert_allclose([flat._unused_heights[0], thick._heights], [[0.4, 1.0]] * 2)
    assert flat._heights is thick._unused_heights is ignored._heights is ignored._unused_heights is None


@pytest.mark.parametrize("files", [("m_hr.dat", "m.win"), ("m_hr.dat",)])
def test_an_on_site_interaction_needs_no_centres(files, tmp_path):
    for name in files:
        shutil.copy(FOLDERS / "hubbard-without-centres" / name, tmp_path)
    bare, placed = (sp.Ferromagnet(band, "hubbard:u=40", 4) for band in (tmp_path / "m_hr.dat", haldane()))
    found, right = (sp.solve(magnet, method="exact", spin="own") for magnet in (bare, placed))
    assert found.delta_e == pytest.approx(right.delta_e, abs=1e-6)
    assert any("estimated from the hoppings" in warning for warning in found.warnings)


def spinful(zeeman, order=np.kron):
    """Both spins of the Haldane model, which the matrix `zeeman` splits. `order` says which index runs faster."""
    hoppings = {cell: order(matrix, np.eye(2)) for cell, matrix in HALDANE.items()}
    hoppings[0, 0] = hoppings[0, 0] + order(np.eye(2), zeeman)
    positions = np.column_stack([np.diag(order(np.diag(x), np.eye(2))) for x in HONEYCOMB.T])
    return {"hoppings": hoppings, "positions": positions}


def one_spin_after_the_other(orbital, spin):
    return np.kron(spin, orbital)


@pytest.mark.parametrize("order", [np.kron, one_spin_after_the_other])
def test_arrays_that_hold_both_spins_are_warned_of(order):
    assert "two sets that share their sites" in said(haldane(**spinful(100 * SZ, order)), "input-suspect")
    assert not said(haldane(**spinful(100 * SZ, order), spinors=False))
    assert "spinors=true" in said(haldane(**spinful(100 * SX, order), spinors=True), "input-suspect")


def test_spins_that_mix_are_known_by_their_kramers_pairs():
    rashba = {(1, 0): np.eye(2) + 0.3j * SX, (0, 1): np.eye(2) + 0.3j * SZ}
    band = TightBinding(vectors=np.eye(2), positions=np.zeros((2, 2)), hoppings=rashba, band_index="0..1")
    assert "Kramers" in said(band, "input-suspect")


@pytest.mark.parametrize("order", [np.kron, one_spin_after_the_other])
@pytest.mark.parametrize(("axis", "keys"), [(SZ, {}), (SX, {"spinors": True})])
def test_hubbard_acts_between_two_bands_of_one_spinful_model(axis, keys, order):
    full, empty = (haldane(**spinful(100 * axis, order), band_index=index, **keys) for index in (0, 2))
    one_spin = binding(haldane(), "hubbard:u=40", 4, flipped="same")
    assert binding(full, "hubbard:u=40", 4, flipped=empty) == pytest.approx(200 + one_spin, abs=1e-6)


@pytest.mark.parametrize("axis", [SZ, SX])
def test_hubbard_acts_between_the_sectors_of_an_operator(axis, tmp_path):
    on_site = ~MODEL.cells.any(axis=1)[:, None, None] * np.kron(np.eye(2), axis)
    path = write_set(
        tmp_path,
        hr=hr_text(rows(0.1 * np.kron(MODEL.matrices, np.eye(2)) - 0.001 * on_site)),
        win=win_text().replace("= 2", "= 4"),
        centres=centres_text(np.repeat(CENTERS, 2, axis=0)),
    )
    (tmp_path / "spin_hr.dat").write_text(hr_text(rows(np.kron(np.eye(2), axis)[None], [(0, 0)])))
    full, empty = (Wannier90(path=path, operator="spin_hr.dat", eigenvalue=sign) for sign in (1, -1))
    (tmp_path / "one").mkdir()
    one_spin = binding(Wannier90(path=write_set(tmp_path / "one")), "hubbard:u=200", 4, flipped="same")
    assert binding(full, "hubbard:u=200", 4, flipped=empty) == pytest.approx(2 + one_spin, abs=1e-2)


def test_the_flipped_spin_may_have_its_own_run(monkeypatch):
    monkeypatch.chdir(FOLDERS / "up-dn-centres-differ")
    runs = "--band m.up_hr.dat:orbital_width=0.6 --flipped m.dn_hr.dat"
    found = invoke_json(f"solve {runs} --interaction {GATES} --grid 6 --method exact")
    assert found["results"][0]["delta_e"] == pytest.approx(1.9999, abs=1e-3)
    assert found["inputs"]["flipped"]["orbital_width"] == 0.6


def test_the_flipped_file_takes_the_band_index_unless_it_has_its_own(monkeypatch):
    monkeypatch.chdir(FOLDERS / "up-dn-centres-differ")
    for keys, index in (("", 1), (":band_index=0", 0)):
        magnet = sp.Ferromagnet("m.up_hr.dat:band_index=1", "hubbard:u=1", 3, flipped=f"m.dn_hr.dat{keys}")
        assert magnet.describe()["flipped"]["band_index"] == index


HWR = (FOLDERS / "openmx-hwr" / "m.HWR").read_text()
HWR_CENTRES = "0 0 0; 15 8.660254 0"


def test_openmx(tmp_path):
    band = read("openmx-hwr", f"centers={HWR_CENTRES}", "m.HWR")
    assert not said(band)
    assert binding(band) == pytest.approx(HALDANE_BINDING, abs=1e-3)

    header, blocks = HWR[: HWR.index("R (")], HWR[HWR.index("R (") :]
    halved = blocks.replace(")    1", ")    2")
    (path := tmp_path / "two.HWR").write_text(header.replace("spinsize 1", "spinsize 2") + blocks + halved)
    assert "header of two.HWR" in said(Wannier90(path=path, centers=HWR_CENTRES), "input-suspect")
    second = Wannier90(path=path, centers=HWR_CENTRES, orbitals="3-4")
    np.testing.assert_allclose(2 * second._hoppings.matrices, band._hoppings.matrices)
    assert not said(second)


@pytest.mark.parametrize("as_file", [False, True])
def test_each_spin_of_an_openmx_file_may_have_its_own_centres(as_file, tmp_path):
    header, blocks = HWR[: HWR.index("R (")], HWR[HWR.index("R (") :]
    (path := tmp_path / "two.HWR").write_text(header.replace("spinsize 1", "spinsize 2") + 2 * blocks)
    centers = np.array([(0, 0, 0), (15, 8.660254, 0), (3, 0, 0), (18, 8.660254, 0)])
    if as_file:
        (tmp_path / "two_centres.xyz").write_text(centres_text(centers))
    for orbitals, shift in (("1-2", 0), ("3-4", 0.1)):
        band = Wannier90(path=path, centers=None if as_file else centers, orbitals=orbitals)
        np.testing.assert_allclose(band._hoppings.positions, HONEYCOMB + np.array([shift, 0]), atol=1e-6)
        assert not said(band)


def in_hartree(title, counted):
    """The 0.1 eV of `rows` are 0.1 / 27.211386 hartree (CODATA 2018)."""
    header = [len(rows()), 2] if counted else [2, 7, " 1" * 7]
    table = [
        f"{' '.join(map(str, row))} {t.real / 27.211386:.12f} {t.imag / 27.211386:.12f}" for *row, t in rows()
    ]
    return "\n".join(map(str, [title, *header, *table, ""]))


@pytest.mark.parametrize(
    ("title", "counted", "package", "hartree"),
    [
        ("from OpenMX", True, "Package = 'OPENMX'", True),
        ("from OpenMX", True, 'package="OpenMX"', True),
        (" hr file transformed from HWR", False, "", True),
        ("from OpenMX", False, "Package = 'OPENMX'", False),
        ("from OpenMX", True, "Package = 'VASP'", False),
        ("from OpenMX", True, "Package = 'OPENMX', Hrfile = 'other_hr.dat'", False),
    ],
)
def test_a_file_is_in_hartree_where_wanniertools_takes_it_so(title, counted, package, hartree, tmp_path):
    """As in its subroutines readSparseHmnR and readNormalHmnR."""
    (tmp_path / "wt.in").write_text(wt_in_text(settings=package))
    path = write_set(tmp_path, hr=in_hartree(title, counted))
    assert_is_the_model(stated := Wannier90(path=path, energy_unit="hartree"))
    assert "hartree" not in said(stated)
    band, in_ev = Wannier90(path=path), Wannier90(path=path, energy_unit="eV")
    np.testing.assert_allclose(27.211386 * in_ev._hoppings.matrices, stated._hoppings.matrices, rtol=1e-7)
    np.testing.assert_array_equal(band._hoppings.matrices, (stated if hartree else in_ev)._hoppings.matrices)
    assert ("read as hartree" in said(band, "input-assumed")) == hartree


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HWR[: HWR.rindex("R (")], "truncated"),
        (HWR.replace("supercell 7", "supercell 6"), "goes on after"),
        (HWR.replace("Fermi level", "Energy"), "line 9: expected 'fermi level'"),
    ],
)
def test_a_damaged_openmx_file_is_refused(text, message, tmp_path):
    (tmp_path / "m.HWR").write_text(text)
    with pytest.raises(sp.InputError, match=message):
        Wannier90(path=tmp_path / "m.HWR")


CENTRE_FILES = {
    "vasp 4": f"title\n1.0\n{vector_lines(CELL)}2\nDirect\n{vector_lines(DIRECT)}",
    "scaled cartesian": f"title\n3\n{vector_lines(CELL / 3)}H He\n1 1\nCartesian\n{vector_lines(CENTERS / 3)}",
    "selective": f"title\n1\n{vector_lines(CELL)}H\n2\nSelective dynamics\ndirect\n"
    + vector_lines(DIRECT).replace("\n", " T T F\n"),
    "xyz of atoms": f"2\nthe 2 atoms\n{vector_lines(CENTERS, 'C ')}",
    "table": f"# x y z\n{vector_lines(CENTERS)}",
}


@pytest.mark.parametrize("layout", CENTRE_FILES)
def test_centres_may_be_named_in_other_layouts(layout, tmp_path):
    (tmp_path / "sites").write_text(CENTRE_FILES[layout])
    assert_is_the_model(Wannier90(path=write_set(tmp_path, centres=None), centers="sites"))


WT_IN = wt_in_text(f"WANNIER_CENTRES\nCartesian\n{vector_lines(CENTERS)}")
IN_BOHR = wt_in_text(
    f"WANNIER_CENTRES\nDirect\n{vector_lines(DIRECT)}", unit="Bohr", cell=CELL / 0.529177210903
)


@pytest.mark.parametrize(
    "text",
    [
        WT_IN.replace("LATTICE", "LATTICE of the slab").replace("Angstrom", "Angstrom (1e-10 m)"),
        IN_BOHR.replace("Bohr", "'Bohr' 0.529 A").replace("Direct", "Direct coordinates"),
        WT_IN.replace("    0.0000000000" * 2, " 2*0.d0"),
        WT_IN.replace("0000    ", "0000, "),
        WT_IN.replace("00\n", "00  1  first\n"),
        WT_IN.replace("3.0000000000", "3.0\n"),
        "lattice and centres are from the wout\n" + WT_IN.replace("LATTICE", "LATTICE card"),
    ],
    ids=["remarks", "quoted unit", "repeats", "commas", "more columns", "continued", "free text"],
)
def test_wt_in_is_read_as_fortran_reads_it(text, tmp_path):
    (tmp_path / "wt.in").write_text(text)
    assert_is_the_model(band := Wannier90(path=write_set(tmp_path, win=None, centres=None)))
    assert not said(band)
