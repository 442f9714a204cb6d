from spinpolaron._plotting.answers.gap import gap_figure  # noqa: F401
