"""Folders as people keep them: what is read from each companion, and which disagreements are named."""

import bz2
import gzip
import json
import lzma
import shlex
from pathlib import Path

import numpy as np
import pytest
from wannier_files import (
    CELL,
    CENTERS,
    MODEL,
    assert_is_the_model,
    centres_text,
    doubts,
    hr_text,
    rows,
    tb_text,
    vector_lines,
    win_text,
    write_set,
    wt_in_text,
)

import spinpolaron as sp
from spinpolaron.bands import Wannier90, band_from_spec

ORDINARY = Path(__file__).parents[1] / "data" / "ordinary"
CASES = json.loads((ORDINARY / "cases.json").read_text())
BOHR = 0.529177210903
DIRECT = CENTERS @ np.linalg.inv(CELL)
ATOMS = f"ATOM_POSITIONS\n2 ! atoms\nDirect\n{vector_lines(DIRECT, 'C ')}\nPROJECTORS\n1 1\nC pz\nC pz\n"
OTHER_CELL = CENTERS - [0 * CELL[0], CELL[0]]
NO_SHIFTS = "## title\n" + "".join("{} {} {} {} {}\n1\n0 0 0\n".format(*row) for row in rows())


def folder(path, files, **keys):
    """Write the files, and read the first."""
    for name, text in files.items():
        (path / name).write_text(text)
    return Wannier90(path=path / next(iter(files)), **keys)


def assert_clean(band):
    assert_is_the_model(band)
    assert not band._notes


def wout_text(centers=CENTERS):
    lines = "".join(
        "  WF centre and spread    1  ({:12.8f},{:12.8f},{:12.8f} )  1.0\n".format(*c) for c in centers
    )
    return f" Initial State\n  WF centre and spread    1  ( 9.0, 9.0, 9.0 )  1.0\n Final State\n{lines} Sum\n"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["folder"])
def test_ordinary_folders(case, monkeypatch):
    monkeypatch.chdir(ORDINARY / case["folder"])
    band = band_from_spec(shlex.split(case["args"])[2])
    said = " ".join(band._notes)
    assert any(word in said for word in case["or_says"]) if case["or_says"] else not said
    if "chern" in case:
        assert [report.chern for report in band.survey().bands] == case["chern"]
    elif case["folder"] not in ("centres-in-other-cell", "wsvec-missing"):
        system = sp.Ferromagnet(band, "dual-gate:distance=15,epsilon=25", 6, background="flat-hole")
        assert sp.solve(system, method="exact").delta_e == pytest.approx(case["delta_e"], abs=1e-3)


def test_the_advice_on_centres_in_another_cell_mends_them():
    path = ORDINARY / "centres-in-other-cell" / "m_hr.dat"
    assert "centre 2 by (1, 0)" in doubts(Wannier90(path=path))["input-suspect"]
    assert not Wannier90(path=path, centers=[[0, 0], [-15 + 30, 8.660254]])._notes


@pytest.mark.parametrize(("ending", "module"), [(".gz", gzip), (".bz2", bz2), (".xz", lzma)])
def test_every_file_may_be_compressed(ending, module, tmp_path):
    write_set(tmp_path, wsvec=NO_SHIFTS, win=win_text() + "use_ws_distance = T\n")
    for file in list(tmp_path.iterdir()):
        file.write_bytes(module.compress(file.read_bytes()))
        file.rename(f"{file}{ending}")
    path = tmp_path / f"model_hr.dat{ending}"
    assert_clean(Wannier90(path=path))
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(sp.InputError, match="truncated or damaged"):
        Wannier90(path=path)


@pytest.mark.parametrize("seed", ["w.up", "w.dn", "w.1", "w_down"])
def test_both_spins_share_one_win(seed, tmp_path):
    files = {f"{seed}_hr.dat": hr_text(), "w.win": win_text(), "w_centres.xyz": centres_text()}
    assert "w_centres.xyz" in doubts(folder(tmp_path, files))["input-assumed"]
    assert_clean(folder(tmp_path, files | {f"{seed}_centres.xyz": centres_text()}))


@pytest.mark.parametrize(
    ("factor", "cell"),
    [
        ("1.0", CELL),
        ("3", CELL / 3),
        (f"-{np.linalg.det(CELL)}", CELL / 7),
        ("2 4 5 ! xyz", CELL / (2, 4, 5)),
    ],
)
def test_a_poscar_gives_the_lattice(factor, cell, tmp_path):
    poscar = f"\n{factor}\n{vector_lines(cell)}C\n2\nDirect\n{vector_lines(DIRECT)}"
    files = {"m_hr.dat": hr_text(), "m_centres.xyz": centres_text()}
    assert_clean(folder(tmp_path, files | {"any": poscar}, cell="any"))
    assert_clean(folder(tmp_path, files | {"POSCAR": poscar}))
    assert_clean(folder(tmp_path, {"m_hr.dat": hr_text(), "m_centres.xyz": centres_text()}, centers="POSCAR"))


@pytest.mark.parametrize(
    "text",
    [
        wt_in_text(ATOMS, "Hrfile = './m_hr.dat'"),
        wt_in_text(ATOMS.replace("1 1\n", "2*1 ! projectors\n").lower()),
        wt_in_text(f"{ATOMS}WANNIER_CENTRES ! copied\nCartesian\n{vector_lines(CENTERS)}"),
        wt_in_text(f"WANNIER_CENTERS\nDirect\n{vector_lines(DIRECT)}"),
        wt_in_text(
            f"WANNIER_CENTRES\nCartesian\n{vector_lines(CENTERS / BOHR)}", unit="Bohr", cell=CELL / BOHR
        ),
        wt_in_text(
            f"ATOM_POSITIONS\n3\nCartisen\nH 9 9 9\n{vector_lines(CENTERS, 'C ')}PROJECTORS\n0 1\n1\nH\nC pz\nC pz"
        ),
    ],
    ids=["atoms", "repeat count", "cartesian", "direct", "bohr", "atom without projector"],
)
def test_wt_in_gives_the_centres_whether_found_or_named(text, tmp_path):
    assert_clean(folder(tmp_path, {"m_hr.dat": hr_text(), "named": text}, cell="named"))
    assert_clean(folder(tmp_path, {"m_hr.dat": hr_text(), "wt.in": text}))


@pytest.mark.parametrize("package", ["", "Package = 'QE'"])
@pytest.mark.parametrize("block", ["1 2", "1 3"])
def test_the_hoppings_tell_the_order_of_spinors(block, package, tmp_path):
    both = np.kron(np.eye(2), MODEL.matrices) if block == "1 2" else np.kron(MODEL.matrices, np.eye(2))
    files = {"m_hr.dat": hr_text(rows(0.1 * both)), "wt.in": wt_in_text(ATOMS, f"{package}\nSOC = 1")}
    assert_clean(folder(tmp_path, files, orbitals=block))


def test_the_wt_in_that_names_the_hamiltonian_is_taken(tmp_path):
    files = {"m_hr.dat": hr_text(), "wt.in": wt_in_text(ATOMS, 'Hrfile="other_hr.dat"', cell=2 * CELL)}
    assert "other_hr.dat" in doubts(folder(tmp_path, files))["files-disagree"]
    assert_clean(folder(tmp_path, files | {"wt.in-m": wt_in_text(ATOMS, 'Hrfile="m_hr.dat"')}))


def test_a_wt_in_with_wrong_projectors_gives_bands_and_says_why_it_gives_no_centres(tmp_path):
    band = folder(tmp_path, {"m_hr.dat": hr_text(), "wt.in": wt_in_text(ATOMS.replace("1 1\n", "1 2\n"))})
    with pytest.raises(sp.InputError, match=r"PROJECTORS card.*3 centres"):
        band.geometry(3)


def test_an_overlap_matrix_is_refused(tmp_path):
    with pytest.raises(sp.InputError, match="overlap"):
        folder(tmp_path, {"m_hr.dat": hr_text(), "wt.in": wt_in_text(ATOMS, "Orthogonal_Basis = .FALSE.")})


@pytest.mark.parametrize("more", ["", "7 ! R points\n", "7\n1 1 1 1\n1 1 1\n"])
def test_the_sparse_layout_of_wanniertools(more, tmp_path):
    lines = hr_text([row for row in rows() if row[5]]).splitlines(keepends=True)[4:]
    header = f"! title\n{len(lines)} non-zero lines\n2\n{more}"
    assert_clean(Wannier90(path=write_set(tmp_path, hr=header + "".join(lines))))
    with pytest.raises(sp.InputError, match="truncated"):
        Wannier90(path=write_set(tmp_path, hr=header + "".join(lines[:-4])))


@pytest.mark.parametrize("in_hoppings", [True, False])
@pytest.mark.parametrize("vacuum", [0, 1, 2])
def test_a_layer_across_the_face_of_a_tilted_cell(vacuum, in_hoppings, tmp_path):
    across = np.array([2.0, 1, 20])
    elements = [list(row) for row in rows(vacuum=vacuum) if row[5]]
    for row in elements:
        row[vacuum] = (row[3] - row[4]) * in_hoppings
    path = write_set(
        tmp_path,
        hr=hr_text([tuple(row) for row in elements]),
        win=win_text(np.insert(CELL[:2], vacuum, across, axis=0)),
        centres=centres_text(CENTERS + np.array([(0, 0, 0.3), across - (0, 0, 0.3)])),
    )
    assert_is_the_model(Wannier90(path=path))


FOLDED = hr_text(degeneracy=7)
WIN_ATOMS = f"begin atoms_frac\n{vector_lines(DIRECT, 'C ')}end atoms_frac\n"
XYZ_ATOMS = f"4\ntitle\n{vector_lines(CENTERS, 'X ')}"
SHIFTED = CENTERS + np.array([(0, 0, 0), (0.1, 0, 0)])
DISAGREEMENTS = {
    "num_wann = 3": ({"m.win": win_text().replace("= 2", "= 3")}, {}),
    "other.win has num_wann": ({"other.win": win_text().replace("= 2", "= 3")}, {"cell": "other.win"}),
    "mp_grid": ({"m_hr.dat": FOLDED, "m.win": win_text() + "mp_grid : 4 4 1"}, {}),
    "m_wsvec.dat is not beside": ({"o.win": win_text() + "use_ws_distance true"}, {"cell": "o.win"}),
    "different runs. The shifts": ({"m_hr.dat": FOLDED, "m_wsvec.dat": "## write_ndegen_applied=.true."}, {}),
    "m.win and wt.in give different lattices": ({"wt.in": wt_in_text(cell=1.02 * CELL)}, {}),
    "m.win and POSCAR give": ({"POSCAR": f"title\n1.02\n{vector_lines(CELL)}"}, {}),
    "cell= and m.win give": ({"m.win": win_text(CELL * (1, -1, 1))}, {"cell": CELL}),
    "m_centres.xyz and m.wout give different centres": ({"m.wout": wout_text(SHIFTED)}, {}),
    "m.wout and m_centres.xyz give": ({"m.wout": wout_text(), "m_centres.xyz": centres_text(OTHER_CELL)}, {}),
    "centers= and m_centres.xyz": ({"m_centres.xyz": centres_text(SHIFTED)}, {"centers": CENTERS}),
    "and wt.in give different centres": (
        {"wt.in": wt_in_text(f"WANNIER_CENTRES\nCartesian\n{vector_lines(SHIFTED)}")},
        {},
    ),
    "translate_home_cell moved the centres in c.xyz": (
        {"m.win": win_text() + "translate_home_cell = t", "c.xyz": centres_text()},
        {"centers": "c.xyz"},
    ),
    "The atoms in m_centres.xyz": (
        {"m.win": win_text() + WIN_ATOMS, "m_centres.xyz": XYZ_ATOMS + vector_lines(1.05 * CENTERS, "C ")},
        {},
    ),
}
AGREEMENTS = {
    "same lattice, other vacuum": {"wt.in": wt_in_text(ATOMS, cell=CELL * (1, 1, 2))},
    "wt.in of another model": {"wt.in": wt_in_text(ATOMS, "Hrfile = 'o_hr.dat'", cell=2 * CELL)},
    "all centres moved alike": {"m.wout": wout_text(CENTERS + 0.7)},
    "a run without centres": {"m.wout": " Exiting...\n"},
    "unmoved centres in the wout": {
        "m.win": win_text() + "translate_home_cell = true",
        "m_centres.xyz": centres_text(OTHER_CELL),
        "m.wout": wout_text(),
    },
    "atoms in another cell": {
        "m.win": win_text() + WIN_ATOMS,
        "m_centres.xyz": XYZ_ATOMS + vector_lines(OTHER_CELL[::-1], "C "),
    },
    "relaxed in VASP": {"POSCAR": f"\n1.1\n{vector_lines(CELL)}", "CONTCAR": f"\n1\n{vector_lines(CELL)}"},
    "empty CONTCAR": {"CONTCAR": ""},
    "remarks after the vectors": {"wt.in": wt_in_text().replace("00\n", "00  a vector\n")},
    "shifts applied": {"m.win": win_text() + "use_ws_distance=T\nwrite_ndegen_applied=T"},
    "no shifts asked": {"m.win": win_text() + "use_ws_distance = .false.\n! use_ws_distance = .true."},
}
SOUND = {"m_hr.dat": hr_text(), "m.win": win_text(), "m_centres.xyz": centres_text()}


@pytest.mark.parametrize("message", DISAGREEMENTS)
def test_files_that_disagree_are_named(message, tmp_path):
    files, keys = DISAGREEMENTS[message]
    band = folder(tmp_path, SOUND | files, **keys)
    assert_is_the_model(band)
    assert message in doubts(band)["files-disagree"]


@pytest.mark.parametrize("case", AGREEMENTS)
def test_files_that_agree_draw_no_warning(case, tmp_path):
    assert_clean(folder(tmp_path, SOUND | AGREEMENTS[case]))


def test_a_tb_file_of_the_same_run_places_the_hoppings(tmp_path):
    assert_clean(folder(tmp_path, {"m_hr.dat": hr_text(), "m_tb.dat": tb_text()}))


def test_atoms_replace_centres_that_were_left_at_zero(tmp_path):
    text = (ORDINARY / "tb-zero-positions" / "m_tb.dat").read_text()
    band = folder(tmp_path, {"m_tb.dat": text, "wt.in": wt_in_text(ATOMS, cell=10 * CELL)})
    np.testing.assert_allclose(band._hoppings.positions, MODEL.positions, atol=1e-7)
    assert "m_tb.dat all lie at one point" in doubts(band)["files-disagree"]


def test_a_damaged_second_opinion_does_not_stop_a_tb_file(tmp_path):
    band = folder(tmp_path, {"m_tb.dat": tb_text(), "m_centres.xyz": centres_text(CENTERS[:1])})
    assert_is_the_model(band)
    assert "m_centres.xyz is not used" in doubts(band)["files-disagree"]


@pytest.mark.parametrize(
    ("setting", "message"),
    [("use_ws_distance = F", "turns use_ws_distance off"), ("mp_grid 4 4 1", "mp_grid that does not fit")],
)
def test_shifts_from_another_run_are_named(setting, message, tmp_path):
    wsvec = NO_SHIFTS.replace("0 0 0 1 1\n1\n0 0 0", "0 0 0 1 1\n2\n3 0 0\n-3 0 0")
    band = Wannier90(path=write_set(tmp_path, wsvec=wsvec, win=win_text() + setting))
    assert message in doubts(band)["files-disagree"]


def test_missing_shifts_are_named_when_they_are_only_the_default(tmp_path):
    files = {file.name: file.read_text() for file in sorted((ORDINARY / "wsvec-missing").iterdir())[::-1]}
    files["m.win"] = files["m.win"].replace("use_ws_distance = .true.", "")
    assert "m_wsvec.dat" in doubts(folder(tmp_path, files))["input-assumed"]
    assert not folder(tmp_path, files | {"m.win": files["m.win"] + "use_ws_distance = F"})._notes


@pytest.mark.parametrize("route", ["m_centres.xyz", "wt.in", "file", "numbers"])
def test_centres_in_another_cell_are_named_by_any_route(route, tmp_path):
    files, keys = {
        "m_centres.xyz": ({"m_centres.xyz": centres_text(OTHER_CELL)}, {}),
        "wt.in": ({"wt.in": wt_in_text(f"WANNIER_CENTRES\nCartesian\n{vector_lines(OTHER_CELL)}")}, {}),
        "file": ({"log": wout_text(OTHER_CELL)}, {"centers": "log"}),
        "numbers": ({}, {"centers": OTHER_CELL}),
    }[route]
    band = folder(tmp_path, {"m_hr.dat": hr_text(), "m.win": win_text()} | files, **keys)
    assert "centre 2 by (1, 0)" in doubts(band)["input-suspect"]


def test_named_files_are_stored_with_absolute_paths(tmp_path, monkeypatch):
    (data := tmp_path / "run:1").mkdir()
    write_set(data)
    monkeypatch.chdir(tmp_path)
    band = band_from_spec("run:1/model_hr.dat:cell=run:1/model.win,centers=model_centres.xyz")
    monkeypatch.chdir(data)
    described = json.loads(json.dumps(band.describe()))
    assert [described[key] for key in ("path", "cell", "centers")] == [
        str(data.resolve() / name) for name in ("model_hr.dat", "model.win", "model_centres.xyz")
    ]
    assert band_from_spec(described).describe() == described
    assert Wannier90(path="model_hr.dat", cell=Path("model.win")).describe()["cell"] == described["cell"]


OTHER_FORMATS = {
    "m.win": (win_text(), "Wannier90's input"),
    "wt.in": (wt_in_text(ATOMS), "WannierTools' input"),
    "m_centres.xyz": (centres_text(), "centres"),
    "m_wsvec.dat": (NO_SHIFTS, "shifts"),
    "m_r.dat": ("title\n2\n7\n" + "0 0 0 1 1 0.0 0.0 0.0 0.0 0.0 0.0\n" * 28, "position operator"),
    "m.eig": ("1 1 -0.5\n" * 20, "write_hr"),
    "m.mmn": ("title\n2 9 6\n" + "1 2 0 0 0\n0.9 0.1\n" * 9, "write_hr"),
    "POSCAR": (f"title\n1.0\n{vector_lines(CELL)}C\n2\n", "crystal structure"),
    "model.hdf5": ("HDF\r\n\x1a\n\0\0\0", "HDF5"),
    "model.json": (json.dumps({"hoppings": rows()[0][:5], "cell": CELL.tolist()}, indent=1), "line"),
    "bands.txt": ("k E\n" + "0.1 0.5\n" * 9, "line 2"),
}


@pytest.mark.parametrize("name", OTHER_FORMATS)
def test_another_format_is_refused_as_that(name, tmp_path):
    text, cause = OTHER_FORMATS[name]
    with pytest.raises(sp.InputError, match=rf"not in a supported format: .*{cause}.*_hr\.dat.*_tb\.dat"):
        folder(tmp_path, {name: text})


def test_a_folder_is_refused_with_the_file_to_name(tmp_path):
    write_set(tmp_path)
    with pytest.raises(sp.InputError, match=r"is a folder.*model_hr\.dat"):
        band_from_spec(tmp_path)
