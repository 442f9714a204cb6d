import numpy as np
import pytest
from scipy.sparse import diags_array
from scipy.sparse.linalg import aslinearoperator

import spinpolaron as sp
from spinpolaron._solvers.diagonalisation import eigen


def test_a_failure_of_arpack_gives_our_own_message(monkeypatch):
    """The lowest levels lie too close, beside the width of the spectrum, for one restart to part them."""
    monkeypatch.setattr(eigen, "_RESTARTS", 1)
    monkeypatch.setattr(eigen, "_ROUGH_TOLERANCE", 1e-9)
    operator = aslinearoperator(diags_array(np.geomspace(1, 1e9, 500).astype(complex)))
    with pytest.raises(sp.InputError, match=r"found no level.*\(a test\).*units"):
        eigen.lowest_levels(operator, 1, 1.0, "a test")


def test_a_rough_level_is_marked_as_unconverged(monkeypatch):
    monkeypatch.setattr(eigen, "_RESTARTS", 3)
    monkeypatch.setattr(eigen, "_ROUGH_TOLERANCE", 0.1)
    operator = aslinearoperator(diags_array(np.linspace(0, 1, 500).astype(complex) ** 2))
    levels = eigen.lowest_levels(operator, 1, 1.0, "a test")
    assert not levels.converged
    assert 0 < levels.energies[0] < levels.residuals[0] + 1e-2
