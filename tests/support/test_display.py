import numpy as np
import pytest

import spinpolaron as sp
from spinpolaron._support.display import brief, html_table
from spinpolaron._support.uncertainty import with_uncertainty


@pytest.fixture(scope="module")
def objects():
    magnet = sp.Ferromagnet("landau", "coulomb", 4)
    polaron, exact = (
        sp.solve(magnet, method="vortex", size=2, center=(0.3, 0.3)),
        sp.solve(magnet, method="exact"),
    )
    spectra = sp.magnons(magnet), sp.dispersion(magnet, method="exact")
    return [
        magnet,
        polaron,
        polaron.state,
        polaron.texture(),
        exact.state,
        sp.zeeman_ladder([exact]),
        *spectra,
    ]


def test_results_have_a_repr_of_one_line_and_a_table(objects):
    for each in objects:
        assert len(repr(each)) < 160 and "\n" not in repr(each), repr(each)
        assert "<table>" in each._repr_html_()


def test_a_table_names_the_unit_and_hides_no_warning(objects):
    polaron = objects[1]
    assert f"{with_uncertainty(polaron.delta_e, polaron.uncertainty)} e^2/l_B" in polaron._repr_html_()
    assert polaron._repr_html_().count("Warning:") == len(polaron.warnings) > 0
    assert "warning" in repr(polaron)


@pytest.mark.parametrize(
    "call",
    [
        sp.zeeman_ladder,
        sp.skyrmion_limit,
        lambda given: sp.extrapolate(given, 1, [2, 3, 4]),
    ],
)
def test_a_function_that_is_handed_a_state_says_what_it_takes(call, objects):
    with pytest.raises(sp.InputError, match="takes"):
        call(objects[2])


def test_long_values_are_cut_and_text_is_escaped():
    assert brief(np.zeros((40, 3))) == "<array 40x3>"
    assert brief(list(range(100))) == "[0, 1, 2, 3, ..., 99]"
    table = html_table([[f"<b>{row}"] for row in range(100)])
    assert "<b>" not in table and "&lt;b&gt;99" in table and table.count("<tr>") == 25
