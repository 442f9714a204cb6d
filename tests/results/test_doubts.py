import json
import pickle

import pytest

import spinpolaron as sp
from spinpolaron._studies.formats import code_of_wording
from spinpolaron._support.doubts import MEANINGS, Doubt


def test_a_doubt_is_a_string_that_keeps_its_code_between_processes():
    doubt = pickle.loads(pickle.dumps(Doubt(sp.DoubtCode.TOO_LARGE, "Any wording.")))
    assert (doubt, doubt.code, type(doubt.message)) == ("Any wording.", "too-large", str)


def test_a_doubt_is_a_value():
    doubt = Doubt(sp.DoubtCode.TOO_LARGE, "Words.")
    assert len({doubt, Doubt(sp.DoubtCode.TOO_LARGE, "Words."), Doubt(sp.DoubtCode.METAL, "Words.")}) == 2
    with pytest.raises(AttributeError):
        doubt.code = sp.DoubtCode.METAL


def test_every_code_is_explained():
    assert list(MEANINGS) == list(sp.DoubtCode)


def test_codes_reach_the_json_and_the_file(tmp_path):
    polaron = sp.solve(sp.Ferromagnet("landau", "coulomb", 4), 1, method="vortex")
    assert polaron.doubts == (sp.DoubtCode.TOO_LARGE,)
    assert json.loads(json.dumps(polaron.summary()))["doubts"] == [
        {"code": "too-large", "message": polaron.warnings[0], "remedy": polaron.warnings[0].remedy}
    ]
    sp.save(polaron, tmp_path / "p.nc")
    assert sp.load(tmp_path / "p.nc")["doubts"].values.tolist() == ["too-large"]
    assert sp.load_polarons(tmp_path / "p.nc")[0].doubts == polaron.doubts


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("n = 2 is too large for the torus 4x4: check it on a larger grid.", "too-large"),
        ("n = 3 did not converge: delta_e is only an upper bound.", "unconverged"),
        ("The size ran to its upper bound: this is not a bound state of finite size.", "parameter-at-bound"),
        ("Words that no release wrote.", "other"),
    ],
)
def test_the_first_release_s_wording_gets_its_code(text, code):
    assert code_of_wording(text) == code
