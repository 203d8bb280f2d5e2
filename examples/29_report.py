"""
From files to a report
======================

:func:`~fastsmooth.io.read_fleet` reads a file as it was saved, here with semicolons, decimal commas
and day-first dates. :func:`~fastsmooth.report.analyse` then measures all that the data allow, and
:func:`~fastsmooth.report.write` makes the page of :doc:`the command </command>`.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import fastsmooth as fs

power = fs.datasets.load("aemo-wind").per_unit().to_pandas()

with TemporaryDirectory() as folder:
    path = Path(folder, "farms.csv")
    power.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    report = fs.report.analyse(fs.io.read_fleet(path), unit="per unit")
    fs.report.write(report, Path(folder, "report.html"))

report.plot()
