"""An FFT that transforms four real series at once, one in each pair of vector lanes.

- ``plans`` splits a length into stages, and holds their tables.
- ``butterflies`` and ``stages`` are the complex FFT.
- ``transform`` makes it an FFT of real segments, as Welch's method needs.
- ``components`` takes whole series to their components and back, as a filter needs.

Code that is not compiled, and whose time does not lie in the transform, uses ``scipy.fft``.
"""
