import re

import numpy as np
import pytest
from wannier_files import (
    CELL,
    CENTERS,
    MODEL,
    assert_is_the_model,
    centres_text,
    hr_text,
    rows,
    tb_text,
    vector_lines,
    win_text,
    write_set,
)

import spinpolaron as sp
from spinpolaron.bands import Haldane, TightBinding, Wannier90, band_from_spec


def test_a_file_gives_the_binding_of_the_same_model_built_by_hand(tmp_path):
    hoppings = dict(zip(map(tuple, MODEL.cells.tolist()), 100 * MODEL.matrices, strict=True))
    by_hand = TightBinding(
        vectors=0.3 * MODEL.lattice.vectors,
        positions=MODEL.positions,
        hoppings=hoppings,
        unit_system="meV-nm",
        orbital_width=0.06,
    )
    bands = (f"{write_set(tmp_path)}:orbital_width=0.06", by_hand)
    found, expected = (
        sp.solve(sp.Ferromagnet(b, "coulomb:epsilon=30", 5, background="flat-hole"), method="exact")
        for b in bands
    )
    assert found.units.energy == "meV"
    assert found.delta_e == pytest.approx(expected.delta_e, rel=1e-4)
    assert found.bound


def test_the_survey_is_in_ev_and_needs_no_centres(tmp_path):
    path = write_set(tmp_path, centres=None)
    survey = band_from_spec(path).survey()
    assert survey.energy_unit == "eV"
    assert [band.chern for band in survey.bands] == [-1, 1]
    assert survey.bands[0].bandwidth == pytest.approx(
        0.1 * Haldane(mass=0.2).survey().bands[0].bandwidth, abs=1e-5
    )
    assert survey.bands[0].curvature_spread is None
    with pytest.raises(sp.InputError, match="centres"):
        sp.solve(sp.Ferromagnet(f"{path}:orbital_width=0.1", "coulomb", 4))
    assert_is_the_model(band_from_spec(f"{path}:centers=0 0 0; 1.5 0.8660254038 0"))


SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: re.sub(" +", "\t", text).encode(),
    "upper case": lambda text: text.upper().encode(),
    "fortran exponents": lambda text: re.sub(
        r"-?\d+\.\d+(E...)?", lambda m: f"{float(m[0]):.10e}".replace("e", "d"), text
    ).encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "latin-1": lambda text: text.replace("\n", " ! \xc5ngstr\xf6m \x85\n", 2).encode("latin-1"),
    "no last line break": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(form, tmp_path):
    assert_is_the_model(Wannier90(path=write_set(tmp_path, SAVED_AS[form])))
    (tmp_path / "other_tb.dat").write_bytes(SAVED_AS[form](tb_text()))
    assert_is_the_model(Wannier90(path=tmp_path / "other_tb.dat"))


def test_printed_indices_degeneracies_and_bohr_are_used(tmp_path):
    text = hr_text(sorted(rows(), key=lambda row: row[:5]), degeneracy=3).replace("    3" * 7, "    3" * 9)
    win = f"Begin Unit_Cell_Cart\nBohr\n{vector_lines(CELL / 0.529177210903)}End Unit_Cell_Cart\n"
    assert_is_the_model(Wannier90(path=write_set(tmp_path, hr=text, win=win)))


def test_wanniertools_keeps_the_lattice_in_wt_in(tmp_path):
    (tmp_path / "wt.in").write_text(f"&CONTROL\n/\nLATTICE\nAngstrom\n{vector_lines(CELL)}")
    assert_is_the_model(Wannier90(path=write_set(tmp_path, win=None)))


def test_a_mirrored_lattice_reverses_the_chern_number(tmp_path):
    path = write_set(tmp_path, win=win_text(CELL * (1, -1, 1)), centres=centres_text(CENTERS * (1, -1, 1)))
    assert Wannier90(path=path).survey().bands[0].chern == 1


def test_the_vacuum_may_be_the_first_axis(tmp_path):
    assert_is_the_model(
        Wannier90(path=write_set(tmp_path, hr=hr_text(rows(vacuum=0)), win=win_text(CELL[[2, 0, 1]])))
    )


def test_wsvec_shares_an_element_among_its_images(tmp_path):
    elements = [(0, 0, 0, 1, 1, 0j), (1, 0, 0, 1, 1, 1 + 0j), (-1, 0, 0, 1, 1, 1 + 0j)]
    wsvec = "## header\n1 0 0 1 1\n2\n0 0 0\n-1 1 0\n0 0 0 1 1\n1\n0 0 0\n-1 0 0 1 1\n2\n0 0 0\n1 -1 0\n"
    band = Wannier90(path=write_set(tmp_path, hr=hr_text(elements), wsvec=wsvec, centres=None))
    k = np.array([0.1, 0.27])
    assert band.energies(k @ band.lattice.reciprocal.vectors) == pytest.approx(
        [1000 * np.cos(2 * np.pi * k).sum()]
    )


def test_numbers_that_touch_are_split_by_column(tmp_path):
    elements = [
        (0, 0, 0, 1, 1, 0j),
        (1, 0, 0, 1, 1, 1 - 1000j),
        (-1, 0, 0, 1, 1, 1 + 1000j),
        (0, 1, 0, 1, 1, 9 + 0j),
        (0, -1, 0, 1, 1, 9 + 0j),
    ]
    band = Wannier90(path=write_set(tmp_path, hr=hr_text(elements), centres=None))
    assert band.energies([0, 0]) == pytest.approx([20_000])


def test_a_sparse_file_is_read_with_a_warning(tmp_path):
    band = Wannier90(path=write_set(tmp_path, hr=hr_text([row for row in rows() if row[5]])))
    assert_is_the_model(band)
    assert "sparse" in band._notes[0]


def test_one_spin_block_can_be_picked(tmp_path):
    matrices = 0.1 * (
        np.kron(MODEL.matrices, np.diag([1, 0])) + np.kron(MODEL.matrices.conj(), np.diag([0, 1]))
    )
    path = write_set(tmp_path, hr=hr_text(rows(matrices)), centres=None)
    assert not Wannier90(path=path).survey().bands[0].isolated
    assert [
        band_from_spec(f"{path}:orbitals={block}").survey().bands[0].chern for block in ("1 3", "2 4")
    ] == [-1, 1]
    with pytest.raises(sp.InputError, match="not a decoupled block"):
        Wannier90(path=path, orbitals=[1, 2])


def test_moved_centres_are_reported(tmp_path):
    band = Wannier90(path=write_set(tmp_path, win=win_text() + "translate_home_cell : .TRUE.\n"))
    assert "translate_home_cell" in band._notes[0]


@pytest.mark.parametrize(
    ("name", "text"), [("model_hr.dat", hr_text()), ("model_tb.dat", tb_text())], ids=["hr", "tb"]
)
def test_a_file_cut_anywhere_is_named_as_truncated(name, text, tmp_path):
    positions_start = text.find("\n\n   -1    0    0", text.find("\n\n") + 5)
    for length in range(25, len(text) - 8, 7):
        # A _tb.dat may end before its position operator.
        if not positions_start - 16 <= length <= positions_start + 5:
            (tmp_path / name).write_text(text[:length])
            with pytest.raises(sp.InputError, match=r"truncated.* line \d+"):
                Wannier90(path=tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (hr_text().replace("           2\n", "999999999\n"), "line 2.*absurd"),
        (hr_text().replace("           7\n", "88888888888\n"), "line 3.*absurd"),
        (hr_text().replace("    0.100000", "    0.300000", 1), "not Hermitian"),
        (hr_text().replace("    0.100000", "*" * 12, 1), "line 7.*overflowed"),
        (hr_text().replace("    0.100000", "         NaN", 1), "line 7.*finite"),
        (hr_text().replace(".", ","), "point, not a comma"),
        (
            hr_text(rows() + [(0, 0, z, m, n, 0.05 + 0j) for z in (1, -1) for m in (1, 2) for n in (1, 2)]),
            "3D",
        ),
        ("", "empty"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_files_are_refused_with_the_cause(text, message, tmp_path):
    with pytest.raises(sp.InputError, match=message):
        Wannier90(path=write_set(tmp_path, hr=text))
