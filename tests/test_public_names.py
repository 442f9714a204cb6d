import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

import spinpolaron as sp


@pytest.mark.parametrize("module", [sp, sp.bands, sp.interactions, sp.backgrounds, sp.wavefunctions, sp.plot])
def test_every_public_name_exists_and_is_documented(module):
    listed = set(
        re.findall(r"\w+", (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8"))
    )
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert name in listed


def test_type_checkers_see_the_names_that_python_offers():
    source = Path(sp.__file__).read_text(encoding="utf-8")
    imported = re.findall(r"from (\S+) import (\w+) as \2\n", source)
    assert sorted(name for _, name in imported) == sp.__all__
    for module, name in imported:
        assert resolve_name(f"{module}.{name}") is getattr(sp, name)
