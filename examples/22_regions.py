"""
Spread the same farms over more regions
=======================================

:func:`~fastsmooth.siting.region_study` takes six wind farms from every combination of three
Australian states. A lower index means a smoother total.
"""

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind")
mainland = farms.select([region != "TAS1" for region in farms.attributes["region"]])
fs.siting.region_study(mainland, regions="region", total=6, section="3D").plot()
