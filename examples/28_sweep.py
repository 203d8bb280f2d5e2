"""
Sweep a battery over ramp-rate limits
=====================================

:func:`fastsmooth.sweep.run` calls :func:`~fastsmooth.grid.size_ramp_battery` for each limit and
each of five measured hours of a PV plant, scaled to a peak of 20 MW.
"""

import fastsmooth as fs


def battery_power(hours, limit, hour):
    output = 20 * hours[hour] / hours[hour].max()
    return fs.grid.size_ramp_battery(output, rate=limit / 100 * 20 / 60).power


hours = {hour: fs.datasets.load("pv-plant", hour=hour).to_pandas().mean(axis=1) for hour in "abcde"}
grid = {"limit": [2, 5, 10, 20, 30, 50], "hour": list(hours)}

sweep = fs.sweep.run(battery_power, grid, data=hours)
sweep.plot().set(xlabel="Limit (% of the peak per minute)", ylabel="Battery power (MW)")
