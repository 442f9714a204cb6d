"""The warnings of many points, in one sentence for each kind."""

from collections import Counter

import xarray as xr

from spinpolaron._support.doubts import MEANINGS, Doubt, DoubtCode


def counted_warnings(dataset: xr.Dataset) -> list[Doubt]:
    """Gravest first. Each point's own messages stay in the variable `warnings`."""
    if "doubts" not in dataset.variables:
        return []
    texts = dataset["doubts"].values.ravel().tolist()
    counts = Counter(code for text in texts for code in set(text.split()))
    return [
        Doubt(code, f"This applies to {counts[code]} of {len(texts)} points. {' '.join(MEANINGS[code])}")
        for code in DoubtCode
        if counts[code]
    ]
