"""What a pandas or an xarray object costs in a small call, beside a plain array."""

from functools import partial

import pandas as pd
import xarray as xr

import fastsmooth as fs
from benchmarks.contest import Case, Contest


def labelled_contest(as_xarray):
    fleet = fs.synthetic.wind_fleet(12, 720, "1h", seed=0)
    power = pd.DataFrame(fleet.power, pd.date_range("2025", periods=720, freq="h"), fleet.names)
    if as_xarray:
        power = xr.DataArray(power, dims=("time", "site"))
    index = partial(fs.spectra.coherence_index, segment="2D")
    return Contest(
        partial(index, power), {}, limits={"an array": partial(index, fleet.power, 3600)}
    )


CASES = [
    Case("spectra.coherence_index", "720 × 12, pandas", partial(labelled_contest, False)),
    Case("spectra.coherence_index", "720 × 12, xarray", partial(labelled_contest, True)),
]
