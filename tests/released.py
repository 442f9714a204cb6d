"""What each release offered, as it was recorded from that release. It never changes."""

import json
from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"
FILES = DATA / "released"
FOLDERS = {"0.1.0": FILES, "0.2.0": DATA / "released-0.2.0", "0.3.0": DATA / "released-0.3.0"}
OFFERED = {
    release: json.loads((DATA / f"offered-{release}.json").read_text(encoding="utf-8")) for release in FOLDERS
}
# Optimisers may stop elsewhere on a flat minimum, and wording may change.
_KEYS_ONLY = {
    "center",
    "eta_hole",
    "eta_electron",
    "momentum",
    "residual",
    "warnings",
    "version",
    "attached_magnons",
    "doubts",
    "starts",
    "reached_by",
    "runner_up_energy",
    "runner_up_chern",
    "minima",
    "uncertainty_advice",
}
ESTIMATES = ("uncertainty", "resolved")
"""Parts of the keys whose values may change when an answer is computed again, as estimates of errors improve."""


def offered(section):
    """Pairs of a release and a key of its `section`, as parameters of a test."""
    return [(release, key) for release, sections in OFFERED.items() for key in sections[section]]


def assert_still_holds(old, new, where="", may_change=()):
    """Every key is still there, with its value unless that was null. New keys may stand beside them."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), f"{where} lost {old.keys() - new.keys()}"
        for key in old.keys() - _KEYS_ONLY:
            if not any(part in key for part in may_change):
                assert_still_holds(old[key], new[key], f"{where}/{key}", may_change)
    elif isinstance(old, list):
        assert len(new) >= len(old), where
        for index, value in enumerate(old):
            assert_still_holds(value, new[index], f"{where}/{index}", may_change)
    elif old is not None:
        assert new == (pytest.approx(old, rel=2e-3, abs=1e-7) if isinstance(old, float) else old), where
