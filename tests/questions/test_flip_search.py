"""The one search over the number of flips."""

import numpy as np
import pytest

from spinpolaron._questions.flip_search import next_flips


@pytest.mark.parametrize("precision", [0, 1 / 8])
def test_it_finds_the_minimum_from_any_start_in_few_steps(precision, rng):
    for minimum, start, most in rng.integers(0, 300, (300, 3)).tolist():
        solved, flips = set(), min(start, most)
        while flips is not None:
            assert flips not in solved
            assert 0 <= flips <= most
            solved.add(flips)
            best = min(solved, key=lambda n: abs(n - minimum - 0.2))
            flips = next_flips(solved, best, most=most, precision=precision)
        assert abs(best - min(minimum, most)) <= precision * best
        assert len(solved) < 4 * np.log2(most + 2)
