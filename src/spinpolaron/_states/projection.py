"""Moved to `projected.projection`."""

from spinpolaron._states.projected.projection import SMALLEST_SHARE as SMALLEST_SHARE
from spinpolaron._states.projected.projection import THIN_SHARE as THIN_SHARE
from spinpolaron._states.projected.projection import projected_overlaps as projected_overlaps
