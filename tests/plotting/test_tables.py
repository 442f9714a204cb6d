"""Lines and phase diagrams. The numbers are made up, so that each picture's right answer is known."""

import copy
from functools import cache
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import spinpolaron as sp
from spinpolaron._plotting.saved import plot_saved, save_figure
from spinpolaron._studies.datasets import dataset_of
from spinpolaron._studies.records import record_of

GAMMAS, DISTANCES = [0.0, 0.3, 0.9], [3.0, 8.0]


@cache
def template():
    return record_of(sp.solve(sp.Ferromagnet("ideal", "dual-gate:distance=3", 3), 1, method="exact"))


def made_up(result=lambda **_: {}, **axes):
    """delta_e = gamma - 0.5, unless `result` says otherwise."""
    axes, records = {"gamma": GAMMAS} | axes, []
    for values in product(*axes.values()):
        point, record = dict(zip(axes, values, strict=True)), copy.deepcopy(template())
        found = {"delta_e": point["gamma"] - 0.5, "uncertainty": None, "warnings": [], "doubts": []}
        found |= result(**point)
        found["bound"] = bool(min(found["delta_e"], found.get("moving_delta_e") or np.inf) < 0)
        record["result"] |= found
        for name, variable in record["result"]["variables"].items():
            variable["data"] = found.get(name, variable["data"])
        records.append(record)
    return dataset_of(records, axes, {"title": r"$\nonsense{ 5$"})


def doubting(code):
    return {"warnings": ["text"], "doubts": [{"code": code, "message": "text"}]}


def line_named(ax, start):
    return next((line for line in ax.lines if line.get_label().startswith(start)), None)


def boundary(ax):
    return ax.collections[1].get_paths()[0].vertices


def test_energy_draws_the_data_on_the_given_axes_with_units():
    ax, table = plt.subplots()[1], made_up(distance=DISTANCES)
    assert sp.plot.energy(table, x="gamma", ax=ax) is ax
    np.testing.assert_allclose(
        line_named(ax, r"$d$ = 8 $\ell_B$").get_xydata(), [(g, g - 0.5) for g in GAMMAS]
    )
    assert ax.get_ylabel() == r"$\Delta E$ ($e^2$/$\ell_B$)"
    assert table["delta_e"].attrs["units"] == "e^2/length"


def test_a_file_of_the_first_release_gets_its_unit_named():
    ax = sp.plot.energy(sp.load(Path(__file__).parents[1] / "data" / "released" / "plane.nc"))
    assert ax.get_ylabel() == r"$\Delta E$ ($e^2$/$\ell_B$)"


def test_a_list_of_results_gets_a_line_for_each_charge():
    magnet = sp.Ferromagnet("landau", "coulomb", "plane")
    found = {c: sp.solve(magnet, [2, 1], charge=c, method="vortex", size=2) for c in (1, 2)}
    ax = sp.plot.energy(found[1] + found[2])
    for charge, polarons in found.items():
        assert line_named(ax, f"charge = {charge}").get_ydata().tolist() == [
            p.delta_e for p in polarons[::-1]
        ]


def test_the_boundary_lies_where_the_energy_is_zero_and_the_bar_spans_the_data():
    ax = sp.plot.phase_diagram(made_up(distance=DISTANCES), "gamma", "distance")
    np.testing.assert_allclose(boundary(ax)[:, 0], 0.5)
    image = ax.collections[0]
    assert image.colorbar.ax.get_ylim() == pytest.approx((-0.5, 0.4))
    assert min(image.to_rgba(0.0)) > 0.95


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("names", [("gamma", "distance"), ("distance", "gamma")])
def test_a_dissolved_polaron_at_zero_does_not_move_the_boundary(names, sign):
    gammas = [sign * gamma for gamma in GAMMAS]
    table = made_up(
        lambda gamma, distance: {"delta_e": min(abs(gamma) - 0.5, 0)}, gamma=gammas, distance=DISTANCES
    )
    np.testing.assert_allclose(
        boundary(sp.plot.phase_diagram(table, *names))[:, names.index("gamma")], sign * 0.5
    )


def test_the_boundary_separates_any_pattern_and_an_unstable_point_is_neither_bound_nor_coloured(rng):
    energies = -rng.uniform(0.3, 1, (6, 5)) * (rng.random((6, 5)) < 0.5)

    def result(gamma, distance):
        return (
            {"delta_e": -9} | doubting("unstable")
            if gamma == distance == 2
            else {"delta_e": energies[gamma, distance]}
        )

    ax = sp.plot.phase_diagram(made_up(result, gamma=range(6), distance=range(5)), "gamma", "distance")
    bound, (gamma, distance) = energies < 0, boundary(ax).T
    bound[2, 2] = False
    crossed = {
        (np.floor(g) + np.ceil(g), np.floor(d) + np.ceil(d))
        for g, d in zip(gamma.round(9), distance.round(9), strict=True)
    }
    between = {(2 * g + 1, 2 * d) for g, d in np.argwhere(bound[1:] != bound[:-1])}
    assert crossed == between | {(2 * g, 2 * d + 1) for g, d in np.argwhere(bound[:, 1:] != bound[:, :-1])}
    assert ax.collections[0].get_clim()[0] > -1
    assert [cell.contains_point(ax.transData.transform((2, 2))) for cell in ax.patches] == [True]


def test_a_long_title_is_wrapped_and_whole_numbers_get_whole_ticks():
    ax = sp.plot.phase_diagram(made_up(nu=[0, 1, 2]).assign_attrs(title="a long title " * 9), "gamma", "nu")
    ax.figure.draw_without_rendering()
    assert ax.title.get_window_extent().x0 > 0
    assert not (ax.get_yticks() % 1).any()


def test_the_moving_energy_decides_a_phase_diagram_and_stands_beside_the_other_in_lines():
    table = made_up(
        lambda gamma, distance: {"moving_delta_e": gamma - 0.7 if gamma else None}, distance=DISTANCES
    )
    ax = sp.plot.phase_diagram(table, "gamma", "distance")
    np.testing.assert_allclose(ax.collections[0].get_array()[0], [-0.5, -0.4, 0.2])
    np.testing.assert_allclose(boundary(ax)[:, 0], 0.7)
    assert "lowest" in ax.collections[0].colorbar.ax.get_ylabel()
    localised, moving = sp.plot.energy(table.sel(distance=3), x="gamma").lines[:2]
    np.testing.assert_allclose(
        [localised.get_ydata(), moving.get_ydata()], [[-0.5, -0.2, 0.4], [np.nan, -0.4, 0.2]]
    )


def test_the_best_number_of_flips_is_chosen_by_the_lower_energy():
    def result(gamma, distance, flips):
        return {"delta_e": -0.1 * flips, "moving_delta_e": -gamma if flips == 1 else None}

    ax = sp.plot.phase_diagram(
        made_up(result, distance=DISTANCES, flips=[1, 2]), "gamma", "distance", value="flips"
    )
    assert ax.collections[0].get_array()[0].tolist() == [2, 1, 1]


def test_the_boundary_is_not_interpolated_between_groups_of_bands():
    table = made_up(
        lambda gamma, band_index: {"delta_e": gamma - (0.5 if band_index == "0" else 0.2)},
        band_index=["0", "0..1"],
    )
    ax = sp.plot.phase_diagram(table, "gamma", "band_index")
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["1", "2"]
    assert ax.get_ylabel() == "number of bands"
    gamma, row = boundary(ax).T
    np.testing.assert_allclose(gamma[row < 0.49], 0.5)
    np.testing.assert_allclose(gamma[row > 0.51], 0.2)
    ax = sp.plot.energy(table.sel(gamma=0), x="band_index")
    assert ax.lines[0].get_xydata().tolist() == [[0, -0.5], [1, -0.2]]


@pytest.mark.parametrize(
    ("code", "crossed"),
    [
        (code, True)
        for code in (
            "too-large",
            "metal",
            "strong-interaction",
            "more-bands",
            "moving-unknown",
            "files-disagree",
        )
    ]
    + [("moving-lower", False), ("competing-state", False), ("magnons-attached", False)],
)
def test_doubts_about_the_number_get_a_cross(code, crossed):
    crosses = line_named(
        sp.plot.energy(made_up(lambda gamma: {} if gamma else doubting(code)), x="gamma"), "see the warnings"
    )
    assert (crosses and crosses.get_xydata().tolist()) == ([[0, -0.5]] if crossed else None)


def test_error_bars_stand_on_the_lower_energy_and_replace_the_crosses_that_they_cover():
    def result(gamma):
        known = {0: {"uncertainty": 0.1, "moving_delta_e": -0.6}, 0.3: {"uncertainty": 0.05}, 0.9: {}}
        return known[gamma] | doubting("unconverged" if gamma == 0.3 else "too-large")

    ax = sp.plot.energy(made_up(result), x="gamma")
    np.testing.assert_allclose(
        ax.collections[0].get_segments(), [[(0, -0.7), (0, -0.5)], [(0.3, -0.25), (0.3, -0.15)]]
    )
    assert line_named(ax, "see the warnings").get_xdata().tolist() == [0.3, 0.9]


@pytest.mark.parametrize("uncertainty", [0.15, 0.002])
def test_the_unresolved_band_spans_the_uncertainty_around_the_boundary(uncertainty):
    table = made_up(lambda **_: {"uncertainty": uncertainty} | doubting("too-large"), distance=DISTANCES)
    ax = sp.plot.phase_diagram(table, "gamma", "distance")
    gamma, distance = ax.collections[2].get_paths()[0].vertices.T
    np.testing.assert_allclose([gamma.min(), gamma.max()], [0.5 - uncertainty, 0.5 + uncertainty])
    assert [distance.min(), distance.max()] == DISTANCES
    assert ax.get_legend_handles_labels()[1] == ["binding boundary", "sign not resolved"]
    # The uncertainty is the energy's, and says nothing of a radius.
    assert line_named(sp.plot.phase_diagram(table, "gamma", "distance", value="pair_gap"), "see the warnings")


def test_a_bound_region_is_shaded_only_where_its_sign_is_open():
    def shaded(uncertainty):
        table = made_up(
            lambda gamma, distance: {"delta_e": gamma - 1, "uncertainty": uncertainty}, distance=DISTANCES
        )
        return (
            "sign not resolved"
            in sp.plot.phase_diagram(table, "gamma", "distance").get_legend_handles_labels()[1]
        )

    assert (shaded(0.09), shaded(0.11)) == (False, True)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_hides_nothing_and_the_frame_cuts_no_cross(layout):
    figure, ax = plt.subplots(layout=layout)
    sp.plot.phase_diagram(
        made_up(lambda **_: doubting("too-large"), distance=[0.1, 8]), "gamma", "distance", ax=ax
    )
    figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert 0 <= legend.y0 < legend.y1 < ax.xaxis.label.get_window_extent().y0
    inside = ax.get_window_extent().padded(-4)
    assert all(
        inside.contains(*place)
        for place in ax.transData.transform(line_named(ax, "see the warnings").get_xydata())
    )


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_every_format_keeps_a_title_as_text_and_a_stranger_s_file_as_a_backup(suffix, start, tmp_path):
    sp.save(made_up(distance=DISTANCES, flips=[1, 2]), tmp_path / "table.nc")
    (figure := tmp_path / f"figure.{suffix}").write_text("a drawing by hand")
    plot_saved(tmp_path / "table.nc", figure, None, None, None, [])
    assert figure.read_bytes().startswith(start)
    save_figure(plt.figure(), figure)
    assert [path.read_text() for path in tmp_path.glob("*backup*")] == ["a drawing by hand"]


@pytest.mark.parametrize(
    ("kind", "select", "message"),
    [
        ("texture", [], "without its state"),
        ("phse", [], "Did you mean 'phase'"),
        (None, ["gamma=7"], "It has: 0.0, 0.3"),
    ],
)
def test_what_cannot_be_drawn_is_named(kind, select, message, tmp_path):
    sp.save(made_up(), tmp_path / "table.nc")
    with pytest.raises(sp.InputError, match=message):
        plot_saved(tmp_path / "table.nc", tmp_path / "figure.png", kind, None, None, select)


def test_every_line_of_several_systems_is_named_and_no_label_is_cut():
    def polarons(interaction):
        return sp.solve(sp.Ferromagnet("landau", interaction, 3), [0, 1], method="exact")

    own = [each for strength in (1, 2) for each in polarons(lambda q, strength=strength: strength / q)]
    wells = polarons("coulomb") + polarons("coulomb:well_width=1")
    for found, names in (
        (own, ["model = 1", "model = 2"]),
        (wells, ["no well width", r"well width = 1 $\ell_B$"]),
    ):
        ax = sp.plot.energy(sp.to_dataset(found))
        assert ax.get_legend_handles_labels()[1][:2] == names
        ax.figure.draw_without_rendering()
        assert all(ax.figure.bbox.padded(1).contains(*corner) for corner in ax.get_tightbbox().corners())
