"""The steps are made up, so that the picture's right answer is known."""

from dataclasses import replace

import numpy as np
import pytest

import spinpolaron as sp
from spinpolaron._plotting import saved
from spinpolaron._support.answers.convergence import StepRow, TermRow


def steps(term, values):
    common = {"quantity": "hole", "term": term, "bands": 1, "method": "exact", "seconds": 1.0}
    return [StepRow(**common, grid=f"{n}x{n}", size=n, value=value) for n, value in values.items()]


def test_a_saved_answer_shows_each_sequence_with_its_limit_and_then_the_sum(tmp_path, monkeypatch):
    plain = sp.solve(sp.Ferromagnet("landau", "coulomb", 3), method="exact")
    terms = {"frozen": (-0.8, 0.02), "response": (0.1, None), "check": (0.0, 0.01), "sum": (-0.7, None)}
    polaron = replace(
        plain,
        tolerance=0.1,
        reached=False,
        steps=(
            *steps("frozen", {4: -0.5, 8: -0.75}),
            *steps("response", {3: 0.2, 4: 0.1}),
            *steps("check", {2: 1}),
        ),
        terms=tuple(
            TermRow(quantity="hole", term=k, value=v, uncertainty=e, rule="") for k, (v, e) in terms.items()
        ),
    )
    sp.save(polaron, path := tmp_path / "p.nc")
    assert sp.load_polarons(path)[0].steps == polaron.steps
    monkeypatch.setattr(saved, "save_figure", lambda drawn, path: figures.append(drawn))
    figures = []
    saved.plot_saved(path, tmp_path / "p.png")
    frozen, response, bars = figures[0].axes
    np.testing.assert_allclose(frozen.lines[0].get_xydata(), [(1 / 4, -0.5), (1 / 8, -0.75)])
    np.testing.assert_allclose(frozen.collections[0].get_segments(), [[(0, -0.82), (0, -0.78)]])
    assert "not measured" in response.get_title() and "not reached" in figures[0].get_suptitle()
    assert [bar.get_width() for bar in bars.patches] == [-0.8, 0.1, 0, -0.7]
    with pytest.raises(sp.InputError, match="Ask for it with a tolerance"):
        sp.plot.convergence(plain)
