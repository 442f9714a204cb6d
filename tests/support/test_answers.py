"""The shape of an answer and of a question, on one that has no physics."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
import pytest

import spinpolaron as sp
from spinpolaron._questions.request import Plan, Request, question
from spinpolaron._questions.table import QUESTIONS
from spinpolaron._support.answers import Answer, Energy, Layout, Quantity
from spinpolaron._support.answers.quantities import descriptions
from spinpolaron._support.answers.views import shown, single_values, tables, variables
from spinpolaron._support.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve(Answer):
    """A curve.

    Attributes:
        distance: Where it
            was measured.
    """

    layout = Layout(shown=("distance", "height", "lowest", "bound"), row_axis="distance", rows_key="points")

    distance: Annotated[Array, Quantity("length", along=("distance",))]
    angle: Annotated[Array, Quantity("degrees", along=("angle",))]
    height: Annotated[Array, Quantity("energy/length", along=("angle", "distance"), key="heights")]
    error: Energy | None = 0.0004
    scratch: object = field(default=None, repr=False)

    @property
    def lowest(self) -> Annotated[float, Quantity("energy", uncertainty="error")]:
        """The least height."""
        return float(self.height.min())

    @property
    def bound(self) -> Annotated[bool, Quantity(resolved="_is_resolved")]:
        return self.lowest < 0

    @property
    def _is_resolved(self):
        return abs(self.lowest) > self.error


def curve(distances, **more):
    height = np.outer([-0.05431, 1], distances)
    return Curve(distance=np.array(distances), angle=np.array([0, 90]), height=height, **more)


@question
def measure(system, distances, fails_at=None) -> Plan[Curve]:
    if min(distances) < 0:
        raise sp.InputError("negative")

    def steps():
        for distance in distances:
            if distance == fails_at:
                raise KeyboardInterrupt
            system.append(distance)
            yield distance

    return Plan(steps(), curve, memory=123.0)


def test_one_declaration_gives_the_json_the_table_and_the_dataset():
    found = curve([0.5, 1.0])
    assert found.summary() == {
        "points": [{"distance": 0.5, "heights": [-0.027155, 0.5]}, {"distance": 1, "heights": [-0.05431, 1]}],
        **{
            "angle": [0, 90],
            "error": 0.0004,
            "lowest": -0.05431,
            "bound": True,
            "warnings": [],
            "doubts": [],
        },
    }
    (table,) = tables(found)
    assert table.columns == {
        "distance": ["0.5", "1"],
        "angle 0": ["-0.027155", "-0.05431"],
        "angle 90": ["0.5", "1"],
    }
    stored = variables(found, {"energy": "e^2/a", "length": "a"})
    assert stored.keys() == {"distance", "angle", "height", "error", "lowest", "bound"}
    assert (stored["height"].dims, stored["height"].unit) == (("angle", "distance"), "(e^2/a)/a")
    assert (stored["distance"].description, stored["lowest"].description) == (
        "Where it was measured.",
        "The least height.",
    )


@pytest.mark.parametrize(("error", "cells"), [(0.0004, ["-0.0543(4)", "yes"]), (0.06, ["-0.05(6)", "yes?"])])
def test_a_table_shows_the_digits_that_matter_and_an_unresolved_sign(error, cells):
    found = curve([1.0], error=error)
    assert [text for _, text, _ in single_values(found, shown(found))] == cells


def test_a_check_refuses_and_estimates_but_takes_no_step():
    taken = []
    assert Request(measure, taken, {"distances": [1, 2]}).plan().memory == 123 and not taken
    with pytest.raises(sp.InputError):
        Request(measure, taken, {"distances": [-1]}).plan()
    assert measure(taken, [1, 2]).options == {"distances": [1, 2]} and taken == [1, 2]


def test_a_stopped_question_keeps_its_finished_steps_and_says_that_they_are_not_all():
    with pytest.raises(KeyboardInterrupt) as stop:
        measure([], [1, 2, 3], fails_at=3)
    assert stop.value.finished.distance.tolist() == [1, 2]
    assert stop.value.finished.doubts == (sp.DoubtCode.INTERRUPTED,)
    with pytest.raises(KeyboardInterrupt) as stop:
        measure([], [1], fails_at=1)
    assert not stop.value.finished


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_quantity_is_described_in_a_sentence(name):
    assert not [
        key for key, text in descriptions(QUESTIONS[name].answer_class).items() if not text.endswith(".")
    ]
