"""Gradient descent with the hardware's rounding, in JAX and Optax."""

import os
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator

from nanobeat_hdl.errors import require
from nanobeat_hdl.learned.network import VALUE_BITS
from nanobeat_hdl.learned.weights import BIAS_INPUT, WEIGHT_BITS, WEIGHT_SHIFT

from .examples import Examples

# One thread: the matrices are small, and sums then come out the same on any number of cores.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
os.environ.setdefault("JAX_PLATFORMS", "cpu")
jax, optax = require("jax", "train"), require("optax", "train")
jnp = jax.numpy

#: A row for each input, the bias first, in units of a weight's LSB but not yet rounded.
Parameters = list[Any]
_ONE = 1 << WEIGHT_SHIFT
_WEIGHT_LIMIT, _VALUE_LIMIT = 1 << (WEIGHT_BITS - 1), 1 << (VALUE_BITS - 1)
#: An output of this size is one in log-odds.
_LOGIT = 16
_BATCH, _BATCHES_AT_ONCE = 512, 200
_LEARNING_RATE = 0.005 * _ONE
#: The share of the steps over which the rate rises; it then falls to nothing.
_WARM_UP = 0.02
#: Pulls weights toward zero, which costs their ROM the least power.
_SHRINKAGE = 0.008
#: For each layer, between which shares of the steps its weights are rounded: the coarsest first.
_SETTLING = ((0.7, 0.97), (0.6, 0.7), (0.5, 0.6))


def initial(rng: Generator, sizes: Sequence[int]) -> Parameters:
    return [
        np.vstack([np.zeros(units), rng.normal(0, _ONE / inputs**0.5, (inputs, units))]).astype("f")
        for inputs, units in pairwise(sizes)
    ]


def rounded(parameters: Parameters) -> tuple[tuple[tuple[int, ...], ...], ...]:
    """As the layers of `Weights`."""
    return tuple(tuple(map(tuple, np.rint(layer).astype(int).T.tolist())) for layer in parameters)


def forward(parameters: Parameters, features: Any) -> Any:
    """With whole weights, what `Network` computes, but for the saturation of its outputs."""
    values = features.astype(jnp.float32)
    for number, layer in enumerate(parameters, 1):
        total = (values @ layer[1:] + BIAS_INPUT * layer[0]) / _ONE
        # Rounded down, with the gradient that it had.
        values = total + jax.lax.stop_gradient(jnp.floor(total) - total)
        if number < len(parameters):
            values = jnp.where((total > 0) & (total < _VALUE_LIMIT), values, (total > 0) * 127.0)
    return values


def loss(parameters: Parameters, batch: Examples) -> Any:
    logits = forward(parameters, batch.features) / _LOGIT
    entropy = optax.sigmoid_binary_cross_entropy(logits, batch.targets)
    return (entropy * batch.emphasis).sum(axis=1).mean()


_ADAM = optax.scale_by_adam(b2=0.995)


@partial(jax.jit, donate_argnums=0)
def _descend(carry: Any, batches: Examples, shares: Any, settling: Parameters) -> Any:
    """A step for each batch, at that share of the way. A weight is whole from its `settling` on."""

    def step(carry: Any, turn: Any) -> tuple[Any, None]:
        (parameters, moments), (batch, share) = carry, turn
        rate = _LEARNING_RATE * jnp.minimum(share / _WARM_UP, 1 - share)
        directions, moments = _ADAM.update(jax.grad(loss)(parameters, batch), moments)
        moved = []
        for layer, direction, settles in zip(parameters, directions, settling, strict=True):
            free = layer - rate * (direction + _SHRINKAGE * jnp.sign(layer))
            free = jnp.clip(free, -_WEIGHT_LIMIT, _WEIGHT_LIMIT - 1)
            moved.append(jnp.where(share > settles, jnp.round(layer), free))
        return (moved, moments), None

    return jax.lax.scan(step, carry, (batches, shares))[0]


def fit(rng: Generator, parameters: Parameters, examples: Examples, steps: int) -> Parameters:
    """Whole weights. They are rounded one by one, so that the others can make up for each."""
    turns = max(1, steps // _BATCHES_AT_ONCE)
    start = [jnp.array(layer) for layer in parameters]
    settling = [
        jnp.array(rng.uniform(*span, layer.shape), jnp.float32)
        for span, layer in zip(_SETTLING, start, strict=True)
    ]
    carry = (start, _ADAM.init(start))
    for shares in np.linspace(0, 1, turns * _BATCHES_AT_ONCE, dtype=np.float32).reshape(turns, -1):
        rows = rng.integers(len(examples.features), size=(_BATCHES_AT_ONCE, _BATCH))
        batches = Examples._make(column.take(rows, axis=0) for column in examples)
        carry = _descend(carry, batches, shares, settling)
    return [np.array(layer) for layer in carry[0]]
