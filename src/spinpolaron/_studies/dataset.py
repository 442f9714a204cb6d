from spinpolaron._studies.files.dataset import FORMAT_VERSION, dataset_of, write_csv  # noqa: F401
