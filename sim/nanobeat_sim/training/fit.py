"""Gradient descent with the hardware's rounding in the forward pass, in JAX and Optax."""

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
_DECAY = 0.01 / _ONE


def initial(rng: Generator, sizes: Sequence[int]) -> Parameters:
    return [
        np.vstack([np.zeros(units), rng.normal(0, _ONE / inputs**0.5, (inputs, units))]).astype("f")
        for inputs, units in pairwise(sizes)
    ]


def rounded(parameters: Parameters) -> tuple[tuple[tuple[int, ...], ...], ...]:
    """As the layers of `Weights`."""
    return tuple(tuple(map(tuple, np.rint(layer).astype(int).T.tolist())) for layer in parameters)


def _through(value: Any, exact: Any) -> Any:
    """`exact`, with the gradient of `value`."""
    return value + jax.lax.stop_gradient(exact - value)


def forward(parameters: Parameters, features: Any) -> Any:
    """What `Network` computes, but for the saturation of its outputs. Floats hold it exactly."""
    values = features.astype(jnp.float32)
    for number, layer in enumerate(parameters, 1):
        weights = _through(layer, jnp.round(layer))
        total = (values @ weights[1:] + BIAS_INPUT * weights[0]) / _ONE
        values = _through(total, jnp.floor(total))
        if number < len(parameters):
            values = jnp.where((total > 0) & (total < _VALUE_LIMIT), values, (total > 0) * 127.0)
    return values


def loss(parameters: Parameters, batch: Examples) -> Any:
    logits = forward(parameters, batch.features) / _LOGIT
    entropy = optax.sigmoid_binary_cross_entropy(logits, batch.targets)
    return (entropy * batch.emphasis).sum(axis=1).mean()


_ADAM = optax.scale_by_adam(b2=0.995)


@partial(jax.jit, donate_argnums=0)
def _descend(carry: Any, batches: Examples, rates: Any) -> Any:
    def step(carry: Any, turn: Any) -> tuple[Any, None]:
        (parameters, moments), (batch, rate) = carry, turn
        directions, moments = _ADAM.update(jax.grad(loss)(parameters, batch), moments)
        parameters = [
            jnp.clip(layer - rate * (direction + _DECAY * layer), -_WEIGHT_LIMIT, _WEIGHT_LIMIT - 1)
            for layer, direction in zip(parameters, directions, strict=True)
        ]
        return (parameters, moments), None

    return jax.lax.scan(step, carry, (batches, rates))[0]


def fit(rng: Generator, parameters: Parameters, examples: Examples, steps: int) -> Parameters:
    """The rate warms up, and falls to nearly nothing so that the rounded weights settle."""
    turns = max(1, steps // _BATCHES_AT_ONCE)
    progress = np.linspace(0, 1, turns * _BATCHES_AT_ONCE, dtype=np.float32).reshape(turns, -1)
    start = [jnp.array(layer) for layer in parameters]
    carry = (start, _ADAM.init(start))
    for shares in progress:
        rows = rng.integers(len(examples.features), size=(_BATCHES_AT_ONCE, _BATCH))
        rates = _LEARNING_RATE * np.minimum(50 * shares, (1 - shares) ** 2 + 0.001)
        carry = _descend(
            carry, Examples._make(column.take(rows, axis=0) for column in examples), rates
        )
    return [np.array(layer) for layer in carry[0]]
