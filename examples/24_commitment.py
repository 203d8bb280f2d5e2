"""
Commit units and curtail wind
=============================

:func:`~fastsmooth.grid.commit_units` schedules four invented units around a day of measured wind
power. At times the unit that must run leaves too little room for it.
:func:`~fastsmooth.grid.curtail` applies the schedule's limit to each farm.
"""

import numpy as np

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind").between("2017-06-25", "2017-06-25")
wind = farms.to_pandas().clip(lower=0)
demand = 3500 - 500 * np.cos(2 * np.pi * (np.arange(48) - 6) / 48)

coal = fs.grid.Unit(1800, 2100, marginal_cost=30, must_run=True, initially_on=True)
gas = [fs.grid.Unit(200, 800, marginal_cost=cost, start_cost=9000) for cost in (60, 70, 80)]
plan = fs.grid.commit_units(
    demand, "30min", units=[coal, *gas], renewable=wind, capacity=farms.capacity.sum()
)
plan.plot()

# A farm in a lull cannot make up for one that is cut off, so the farms give less than planned.
limit = np.where(plan.curtailment > 0, plan.r_ca, 1)
given = fs.grid.curtail(wind, capacity=farms.capacity, limit=limit).to_numpy()
print(f"planned {plan.renewable.sum() / 2:.0f} MWh, given {given.sum() / 2:.0f} MWh")
