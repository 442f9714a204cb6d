"""Bands by name."""

from collections.abc import Mapping
from typing import Any

from spinpolaron._specs import from_spec
from spinpolaron.bands._base import Band
from spinpolaron.bands._landau import IdealBand, LandauLevel

BANDS: dict[str, type[Band]] = {model.name: model for model in (LandauLevel, IdealBand)}


def band_from_spec(spec: str | Mapping[str, Any], band_index: int | None = None) -> Band:
    """The band that `--band SPEC|FILE` names, or that `Band.describe` described."""
    return from_spec("band", BANDS, spec)
