import numpy as np
import pytest

import spinpolaron as sp
from spinpolaron._support.specs import read_integers, read_values


@pytest.mark.parametrize(
    ("given", "numbers"),
    [
        (4, [4]),
        (" 1 .. 3,7", [1, 2, 3, 7]),
        ("2..9:3", [2, 5, 8]),
        (np.arange(2), [0, 1]),
        (np.array(3), [3]),
    ],
)
def test_whole_numbers(given, numbers):
    assert read_integers("n", given) == read_values("n", given) == numbers


def test_a_step_lands_on_the_decimals_that_were_meant():
    assert read_values("x", "0..0.3:0.1,2..1:-1") == [0, 0.1, 0.2, 0.3, 2, 1]


@pytest.mark.parametrize("read", [read_integers, read_values])
@pytest.mark.parametrize(
    "given", ["", "3..1", "1..", "1..4:0", "1..999999999", "nan", [], [[1, 2]], None, True]
)
def test_what_cannot_be_read_is_refused_by_name(read, given):
    with pytest.raises(sp.InputError, match="width"):
        read("width", given)
