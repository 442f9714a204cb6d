from spinpolaron._studies.files.dataset import FORMAT_VERSION, dataset_of  # noqa: F401
from spinpolaron._studies.files.table import write_csv  # noqa: F401
