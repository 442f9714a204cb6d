import ast
import re
from pathlib import Path

import pytest

import spinpolaron as sp

SOURCE = Path(sp.__file__).parent
FLOORS = [
    "_typing _errors _resources _threads _units _specs _text _files _quadrature _lattice _weierstrass",
    "bands",
    "interactions backgrounds _hamiltonian _ferromagnet",
    "_states wavefunctions",
    "_solvers _slow _options",
    "_texture _polaron _overlap _verdict _solve _dispersion _magnon_spectrum _zeeman _extrapolation",
    "_studies",
    "_plotting plot",
    "_paper",
    "_cli __main__ __init__",
]
FLOOR_OF = {name: number for number, names in enumerate(FLOORS) for name in names.split()}


def test_imports_run_one_way():
    for path in SOURCE.rglob("*.py"):
        floor = FLOOR_OF[path.relative_to(SOURCE).parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("spinpolaron."):
                assert FLOOR_OF[node.module.split(".")[1]] <= floor, f"{path.name} imports {node.module}"


@pytest.mark.parametrize("module", [sp, sp.bands, sp.interactions, sp.backgrounds, sp.wavefunctions, sp.plot])
def test_every_public_name_exists_and_is_documented(module):
    listed = set(
        re.findall(r"\w+", (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8"))
    )
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert name in listed
