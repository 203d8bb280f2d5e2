"""What the tests of ramps share."""

import numpy as np


def long_series(steps=60_000):
    """Series long enough that only their tails are kept, and such that a sample may mislead."""
    random = np.random.default_rng(1)
    noise, time = random.normal(size=steps), np.arange(steps)
    return {
        "walk": noise.cumsum(),
        "heavy tails": random.standard_cauchy(steps),
        "nights": np.maximum(np.sin(time / 200), 0) * (1 + 0.1 * noise),
        "three levels": random.integers(0, 3, steps).astype(float),
        "mostly still": np.where(random.random(steps) < 0.01, noise, 0),
        "rising": np.abs(noise).cumsum(),
        "one burst": np.where(abs(time - 7000) < 1000, 100 * noise, noise),
        "periodic": np.where(time % 32, 0.01 * noise, 5),
        "gaps": np.where((random.random(steps) < 0.02) | (time > 50_000), np.nan, noise),
        "constant": np.ones(steps),
        "empty": np.full(steps, np.nan),
    }
