"""Weights at random."""

from itertools import pairwise

import numpy as np

from nanobeat_hdl.learned.weights import FEATURES, OUTPUTS, Weights


def _drawn(hidden, draw):
    sizes = (len(FEATURES), *hidden, len(OUTPUTS))
    layers = (draw((units, inputs + 1)) for inputs, units in pairwise(sizes))
    return Weights(tuple(tuple(map(tuple, layer.tolist())) for layer in layers))


def random_weights(rng, hidden, values):
    return _drawn(hidden, lambda shape: rng.choice(values, shape))


def with_density(density, hidden, seed=0):
    rng = np.random.default_rng(seed)
    return _drawn(
        hidden, lambda shape: rng.integers(-32, 32, shape) * (rng.random(shape) < density)
    )
