"""The interaction as maps on one-body matrices, with one kernel for each structure that a band can have."""
