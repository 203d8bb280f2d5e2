"""
A battery for frequency control
===============================

An island's generator follows 20 MW of demand less 10 MW of PV, whose sunshine is the mean of 50
pyranometers. :func:`~fastsmooth.grid.size_battery` finds the battery that holds the error within
0.5 MW, and :func:`~fastsmooth.grid.simulate_lfc` shows it at work.
"""

import fastsmooth as fs

irradiance = fs.datasets.load("melpitz").to_pandas().mean(axis=1)
net_load = 20 - fs.solar.pv_power(irradiance, capacity=10)
generator = {"minimum": 5, "maximum": 25}

battery = fs.grid.size_battery(net_load, **generator, bound=0.5)
print(f"{battery.power:.1f} MW, {battery.energy:.2f} MWh")
fs.grid.simulate_lfc(net_load, **generator, battery=battery).plot()
