"""`--tolerance`: answers for the infinite system, with a measured error.

A `Step` is one calculation on one grid. The `recipe` writes an energy as a sum of limits of such steps, each with the
error that `limits` reads off its sequence. `schedule` takes the step that removes the most error for its cost, until
the error is small enough. `answers` and `gap` turn the sums into the usual results. docs/accuracy.md has the method.
"""
