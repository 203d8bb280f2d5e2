"""
Compare the upscaling methods
=============================

:func:`~fastsmooth.upscaling.compare` draws five of 38 wind farms, estimates the mean of all by each
method, and scores the estimates against the measured mean.
"""

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind")
methods = ["average", "transfer", "wavelet", "auto"]
fs.upscaling.compare(farms, samples=5, draws=8, methods=methods).plot()
