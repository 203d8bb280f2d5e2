"""Imports of optional packages."""

from importlib import import_module
from typing import Any

_EXTRA_OF_PACKAGE = {
    "pandas": "io",
    "pyarrow": "io",
    "openpyxl": "io",
    "xarray": "xarray",
    "netCDF4": "netcdf",
    "zarr": "zarr",
    "dask": "dask",
    "pooch": "datasets",
    "h5py": "datasets",
    "tables": "datasets",
    "matplotlib": "plot",
    "shapely": "geo",
    "joblib": "sweep",
    "tqdm": "sweep",
    "cloudpickle": "sweep",
    "threadpoolctl": "sweep",
}


def require(module: str) -> Any:
    """Import an optional module, or raise an ``ImportError`` that says how to install it."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        command = f'pip install "fastsmooth[{_EXTRA_OF_PACKAGE[package]}]"'
        raise ImportError(f"this needs {package}; install it with: {command}") from error
