"""Moved to `projected.expectations`."""

from spinpolaron._states.projected.expectations import Expectations as Expectations
from spinpolaron._states.projected.expectations import expectations as expectations
