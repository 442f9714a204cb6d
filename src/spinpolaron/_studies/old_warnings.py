from spinpolaron._studies.files.old_warnings import stored_doubts  # noqa: F401
