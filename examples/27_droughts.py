"""
Wind droughts
=============

:func:`~fastsmooth.grid.droughts` finds the spells in which 38 wind farms give under a tenth of
their capacity. With ``kind="mean"``, only a spell's mean must be that low, so a brief recovery does
not end it.
"""

import matplotlib.pyplot as plt

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind")
total = fs.quality.total(farms.to_pandas())
threshold = 0.1 * farms.capacity.sum()

_, axes = plt.subplots(2, sharex=True, figsize=(7, 6), layout="constrained")
for ax, kind in zip(axes, ["below", "mean"], strict=True):
    found = fs.grid.droughts(total, threshold=threshold, kind=kind)
    fs.plot.series(total, ax=ax, unit="MW")
    ax.axhline(threshold, color="grey", linestyle=":")
    for start, end in zip(found.start, found.end, strict=True):
        ax.axvspan(start, end, color="tab:red", alpha=0.2, linewidth=0)
    ax.set_title(f'kind="{kind}": the longest lasts {found.duration.max() / 86400:.1f} days')
