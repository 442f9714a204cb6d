"""Questions that take many solves, such as a dispersion, a Zeeman ladder, a gap or a pair."""
