"""Moved to `projected.translates`."""

from spinpolaron._states.projected.translates import FINE as FINE
from spinpolaron._states.projected.translates import Translates as Translates
from spinpolaron._states.projected.translates import transition_memory as transition_memory
