from spinpolaron._studies.files.records import record_of  # noqa: F401
