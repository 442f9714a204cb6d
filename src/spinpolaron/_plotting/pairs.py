from spinpolaron._plotting.answers.charges import crystal_figure, pair_potential  # noqa: F401
