"""
Spectral and Koopman coherence
==============================

:func:`fastsmooth.spectra.coherence_index` and :func:`fastsmooth.koopman.smoothing_index` are 1
where sites move as one, and 0 where they are independent. The Koopman index is also lowered by
unequal amplitudes, so compare the shapes of the two curves and not their heights.
``normalise="site"`` would put it on the spectral index's scale.
"""

import fastsmooth as fs

farms = fs.datasets.load("aemo-wind").per_unit()

ax = fs.spectra.coherence_index(farms, segment="3D").plot()
fs.koopman.smoothing_index(farms, section="3D", shift="1D").plot(ax)
ax.set_ylim(-0.05, 0.5)
