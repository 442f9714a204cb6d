from spinpolaron._studies.running.store import Store  # noqa: F401
