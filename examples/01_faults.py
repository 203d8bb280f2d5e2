"""
Find sensor faults
==================

Four faults are added to the record of 38 wind farms. :func:`~fastsmooth.quality.check` names each
one, and finds nothing else.
"""

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind")
power = farms.to_pandas()
power.loc["2017-06-05":"2017-06-07", "MACARTH1"] = 180.0  # a frozen logger
power.loc["2017-06-20":, "WATERLWF"] *= 1000  # kW in place of MW
power.loc["2017-06-14 12:00", "GUNNING1"] = 400.0  # a spike
power["WOOLNTH1"] = 0.0  # a dead meter, which reads a constant

found = fs.quality.check(power, capacity=farms.capacity)
print(*found.messages, sep="\n")
found.plot()
