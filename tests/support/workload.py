"""A call of each core kernel, for tests that run in processes of their own."""

import numpy as np

import fastsmooth as fs

POWER = np.random.default_rng(0).normal(size=(20_000, 9)).cumsum(axis=0)


def widths(workers=2):
    return fs.ramps.width(POWER, 1, window=30, workers=workers)[29::997].ravel()


def everything(workers=2, power=POWER):
    index = fs.koopman.smoothing_index(power, 1, section=24, workers=workers)
    results = [
        index.coherence,
        fs.koopman.decompose(power[:30], 1).vectors.real,
        fs.spectra.coherence_index(power, 1, segment=16, workers=workers).coherence,
        fs.ramps.width(power, 1, window=30, workers=workers)[29:],
        fs.ramps.width(np.asfortranarray(power), 1, window=30, workers=workers)[29:],
        fs.ramps.change(power, 1, span=6, workers=workers)[8:],
        fs.ramps.magnitudes(power, 1, spans=[1, 9], probabilities=0.95, workers=workers).absolute,
        fs.upscaling.voronoi(power, 60, area=1e8 * np.arange(1, 10), workers=workers),
    ]
    return np.concatenate([np.ravel(result) for result in results])
