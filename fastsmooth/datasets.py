"""Measured fleets to learn on, downloaded from their publishers on first use."""

import json
import os
import pickle
from pathlib import Path, PurePosixPath
from typing import Any, Literal, NamedTuple

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._core.types import Table
from fastsmooth._input import DataError, Fleet, choice
from fastsmooth.spatial import project

__all__ = ["load"]

_HOST = "https://raw.githubusercontent.com"


class _File(NamedTuple):
    #: As owner/repository/commit/path on GitHub.
    path: str
    sha256: str


_SOLARSPATIALTOOLS = "jranalli/solarspatialtools/902b8e3fbb8b3ea6632ae46fc668a5cb6742b7b8"
_MELPITZ = _File(
    f"{_SOLARSPATIALTOOLS}/demos/data/hope_melpitz_1s.h5",
    "c87fe2558cb0efbdb84df0807613eb22d0877fada30fd7f56086539193720383",
)
_PV_PLANT = _File(
    f"{_SOLARSPATIALTOOLS}/demos/data/sample_plant_1.h5",
    "5f3095388e387ef6c111ebc5a974abc2ad01988d0a7f0fab2eebadd147a13ede",
)
_AEMO_DISPATCH = _File(
    "akxen/egrimod-nem/abf3cc39ec1c04b5d77f0572cc4ef674f2408578"
    "/src/3_load_and_dispatch_signals/output/signals_dispatch.csv",
    "2ce77e8da8cfa6bc4cb66efb87de8fd889d72e3654f281be226a4295631825ac",
)
_AEMO_REGISTER = _File(
    "opennem/opennem/0ce47d1a5a8d77efbed82a866ab55703adfa9c7c"
    "/opennem/db/fixtures/facility_registry.json",
    "566ac4422a89e91e1c78cc5a096aab13ea984e806b287d0a1e6b9af11b7dcb60",
)
_EIRGRID = "Daniel-Parke/EirGrid_Data/7219fe97e29ade84ea086cc4845fbd28c33bfbaf/Downloaded_Data/ALL"
_EIRGRID_SERIES = {
    "wind": (
        _File(
            f"{_EIRGRID}/ALL_windactual_22_Eirgrid.csv",
            "6142c0d388903a13ca6f1b8bcac1147bd363508d3c3528ab3cc9ba1bc0b2c96a",
        ),
        _File(
            f"{_EIRGRID}/ALL_windactual_23_Eirgrid.csv",
            "dd635199606dfaaa31a1f1ea271a1b54ae0ebb81aa6ab8c06c7f4059c112bdb1",
        ),
    ),
    "load": (
        _File(
            f"{_EIRGRID}/ALL_demandactual_22_Eirgrid.csv",
            "003e0c677d589882edda8fe20d7b5012b038ff25ef810a5148c8444e8d14600b",
        ),
        _File(
            f"{_EIRGRID}/ALL_demandactual_23_Eirgrid.csv",
            "946ab1290ae096ab01e8b3a90ea23e23bb361c05d4a29eab4500539d6ca28070",
        ),
    ),
}


def load(
    name: Literal["melpitz", "pv-plant", "aemo-wind", "eirgrid"],
    *,
    hour: Literal["a", "b", "c", "d", "e"] | None = None,
) -> Fleet:
    """Return a measured fleet with its credit, and its positions and capacities where known.

    The publishers' files are downloaded once, checked against their hashes, and kept in the folder
    ``FASTSMOOTH_CACHE``, by default the user's cache folder. ``FASTSMOOTH_MIRROR`` is an address to
    use in place of GitHub's. Needs the ``datasets`` extra.

    Args:
        name: ``"melpitz"``: 50 pyranometers within 2.7 km, one hour at 1 s, in W/m².
            ``"pv-plant"``: 221 combiners of a 20 MW plant, one hour at 10 s, as normalised current.
            ``"aemo-wind"``: 38 Australian wind farms, June 2017 at 30 min, in MW.
            ``"eirgrid"``: the total ``"wind"`` and ``"load"`` of the island of Ireland, 2022 and
            2023 at 15 min, in MW. These two series are not sites: pass each by itself.
        hour: Which of the five separate hours of ``"pv-plant"``, from ``"a"`` (the default) to
            ``"e"``.

    Returns:
        A ``Fleet``. Cite its ``credit`` in what you publish.

    Raises:
        ValueError: There is no such data set, or no such hour.
        OSError: A file is not in the cache and cannot be downloaded.
        DataError: A download is not the published file. Nothing of it is kept.

    See Also:
        fastsmooth.io.read_fleet: Reads your own files.
        fastsmooth.synthetic.wind_fleet: Makes a fleet without a download.

    Examples:
        >>> farms = load("aemo-wind")  # doctest: +SKIP
        >>> farms.power.shape, farms.dt  # doctest: +SKIP
        ((1440, 38), 1800.0)
        >>> ireland = load("eirgrid").to_pandas()  # doctest: +SKIP
        >>> net_load = ireland["load"] - ireland["wind"]  # doctest: +SKIP

    References:
        For ``"melpitz"``: Macke et al. (2017), "The HD(CP)² Observational Prototype Experiment
        (HOPE) – an overview", Atmospheric Chemistry and Physics 17, 4887–4914,
        doi:10.5194/acp-17-4887-2017.

        For ``"aemo-wind"``: Xenophon and Hill (2018), "Open grid model of Australia's National
        Electricity Market allowing backtesting against historic data", Scientific Data 5, 180203,
        doi:10.1038/sdata.2018.203.
    """
    choice(name, "name", ("melpitz", "pv-plant", "aemo-wind", "eirgrid"))
    if name == "pv-plant":
        return _pv_plant(choice("a" if hour is None else hour, "hour", tuple("abcde")))
    if hour is not None:
        raise ValueError(f"hour is for 'pv-plant' only; {name!r} is one record")
    return {"melpitz": _melpitz, "aemo-wind": _aemo_wind, "eirgrid": _eirgrid}[name]()


def _melpitz() -> Fleet:
    series, metres, degrees = _hdf_tables(_fetch(_MELPITZ), "data", "utm", "latlon")
    metres, degrees = metres.loc[series.columns], degrees.loc[series.columns]
    attributes = {"latitude": degrees["lat"], "longitude": degrees["lon"]}
    attributes |= {"x_m": metres["E"], "y_m": metres["N"]}
    return Fleet(
        series.set_axis(_stamps(series.index).tz_localize("UTC")),
        dt=1.0,
        positions=metres[["E", "N"]].to_numpy(),
        attributes={key: tuple(values.tolist()) for key, values in attributes.items()},
        credit="HOPE-Melpitz campaign (Macke et al. 2017, doi:10.5194/acp-17-4887-2017), "
        "from github.com/jranalli/solarspatialtools",
    )


def _pv_plant(hour: str) -> Fleet:
    series, metres = _hdf_tables(_fetch(_PV_PLANT), f"data_{hour}", "utm")
    return Fleet(
        series.set_axis(_stamps(series.index)),
        dt=10.0,
        positions=metres.loc[series.columns, ["E", "N"]].to_numpy(),
        notes=("The stamps are arbitrary: they do not give the date or the time of day.",),
        credit="Sample plant 1 of github.com/jranalli/solarspatialtools (Joe Ranalli)",
    )


def _aemo_wind() -> Fleet:
    pandas = require("pandas")
    series = pandas.read_csv(_fetch(_AEMO_DISPATCH), index_col=0)
    farms = pandas.DataFrame.from_dict(
        {
            unit: {
                **station["location"],
                "capacity": entry["registered_capacity"],
                "region": station["region_id"],
                "name": station["display_name"],
            }
            for station in json.loads(_fetch(_AEMO_REGISTER).read_bytes()).values()
            for unit, entry in station["duid_data"].items()
            if entry.get("fuel_tech") == "wind" and unit in series
        },
        orient="index",
    ).sort_index()
    farms.loc["BALDHWF1", "capacity"] = 106
    return Fleet(
        # The market keeps Australian Eastern Standard Time all year.
        series[farms.index].set_axis(_stamps(series.index).tz_localize("+10:00")),
        dt=1800.0,
        positions=project(farms["latitude"].to_numpy(), farms["longitude"].to_numpy()),
        capacity=farms["capacity"].to_numpy(),
        attributes={
            key: tuple(farms[key].tolist()) for key in ("region", "name", "latitude", "longitude")
        },
        notes=("The capacity of BALDHWF1 is 106 MW; the register's 59 MW was corrected.",),
        credit="AEMO SCADA data, averaged by Xenophon and Hill (2018, doi:10.1038/sdata.2018.203, "
        "CC BY 4.0); positions and capacities from OpenNEM",
    )


def _eirgrid() -> Fleet:
    pandas = require("pandas")
    series = pandas.DataFrame({name: _irish_series(f) for name, f in _EIRGRID_SERIES.items()})
    grid = pandas.date_range("2022", "2024", freq="15min", tz="Europe/Dublin", inclusive="left")
    return Fleet(
        series.reindex(_stamps(grid)),
        dt=900.0,
        notes=(
            "The series are totals of the island. Wind is what was fed in, after curtailment.",
            "When clocks go back, the source has one value for two hours, so both are gaps.",
        ),
        credit="EirGrid Group, from github.com/Daniel-Parke/EirGrid_Data",
    )


def _irish_series(files: tuple[_File, ...]) -> Any:
    """Join files that overlap, and whose rows are a stamp, a quantity, an area and a value."""
    pandas = require("pandas")
    rows = pandas.concat(pandas.read_csv(_fetch(file), header=None) for file in files)
    rows = rows.drop_duplicates(subset=0)
    clock = pandas.DatetimeIndex(pandas.to_datetime(rows[0], format="%d-%b-%Y %H:%M:%S"))
    time = clock.tz_localize("Europe/Dublin", ambiguous="NaT", nonexistent="NaT")
    return rows[3].set_axis(time)[time.notna()]


def _stamps(labels: Any) -> Any:
    return require("pandas").to_datetime(labels).as_unit("us").rename("time")


def _hdf_tables(path: Path, *keys: str) -> list[Table]:
    """Read tables that pandas wrote. Its own reader would need PyTables and pytz as well."""
    pandas, tables = require("pandas"), []
    with require("h5py").File(path, "r") as file:
        for key in keys:
            table = file[key]["table"]
            # pandas pickles the column names. The file's hash has been checked, so this is safe.
            names = pickle.loads(table.attrs["values_block_0_kind"])
            index = (
                table["index"].astype(str) if table.dtype["index"].kind == "S" else table["index"]
            )
            tables.append(
                pandas.DataFrame(table["values_block_0"].astype(np.float64), index, names)
            )
    return tables


def _fetch(file: _File) -> Path:
    """Return the path of a file in the cache. pooch moves it there only once its hash is right."""
    pooch, name = require("pooch"), PurePosixPath(file.path).name
    url = f"{(os.environ.get('FASTSMOOTH_MIRROR') or _HOST).rstrip('/')}/{file.path}"
    folder = Path(os.environ.get("FASTSMOOTH_CACHE") or pooch.os_cache("fastsmooth")).expanduser()
    # Left to choose, pooch would refuse a mirror without http:// with the error of a wrong hash.
    download = pooch.HTTPDownloader()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return Path(pooch.retrieve(url, f"sha256:{file.sha256}", name, folder, downloader=download))
    except OSError as error:
        raise OSError(
            f"cannot download {url} to {folder} ({error}); check the network, or set "
            "FASTSMOOTH_MIRROR to another host or FASTSMOOTH_CACHE to another folder"
        ) from error
    except ValueError as error:
        raise DataError(
            f"the download of {url} is damaged: its hash is not that of the published file; "
            "try again, or set FASTSMOOTH_MIRROR to another host"
        ) from error
