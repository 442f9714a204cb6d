from spinpolaron._studies.files.netcdf import _UnfailingFile, write_netcdf  # noqa: F401
