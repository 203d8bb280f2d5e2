"""Simulated wind fleets with calm and stormy spells, on which intervals are scored."""

import numpy as np
import scipy.signal

#: Steps over which the weather, and how stormy it is, lose their memory.
MEMORY, SPELL = 20, 150


def persistent(generator, shape, memory):
    """Return first-order autoregressive noise of unit variance, along the first axis."""
    keep = np.exp(-1 / memory)
    noise = generator.standard_normal(shape) * np.sqrt(1 - keep**2)
    noise[0] /= np.sqrt(1 - keep**2)
    return scipy.signal.lfilter([1], [1, -keep], noise, axis=0)


def stormy_fleet(steps, sites, seed, coherence=0.5, memory=MEMORY, spell=SPELL, storminess=0.5):
    """Return `(steps, sites)` values in which each pair has this coherence at all frequencies.

    All sites are alike. One slow log-normal factor scales them all, with the deviation
    `storminess` in its logarithm, so that large changes come in clusters.
    """
    generator = np.random.default_rng(seed)
    own, shared = np.split(persistent(generator, (steps, sites + 1), memory), [sites], axis=1)
    strength = np.exp(storminess * persistent(generator, (steps, 1), spell))
    return strength * (np.sqrt(coherence) * shared + np.sqrt(1 - coherence) * own)
