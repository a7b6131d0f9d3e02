"""Gradient descent with the hardware's rounding, in JAX and Optax."""

import os
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from nanobeat_hdl.errors import require
from nanobeat_hdl.learned.network import VALUE_BITS
from nanobeat_hdl.learned.weights import BIAS_INPUT, WEIGHT_BITS, WEIGHT_SHIFT, Weights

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
#: The share of the steps over which the rate rises; it then falls to nothing.
_WARM_UP = 0.02
#: Pruning is over by this share of the steps, before any weight is rounded.
_PRUNED_BY = 0.5
#: For each layer, between which shares of the steps its weights are rounded: the coarsest first.
_SETTLING = ((0.7, 0.97), (0.6, 0.7), (0.5, 0.6))


class _Pace(NamedTuple):
    rate: float
    #: Pulls weights toward zero, so that those which do little show as small.
    shrinkage: float


_LEARNING = _Pace(0.005 * _ONE, 0.008)
#: The weights that are left have far to go, and none of them is idle.
_PRUNING = _Pace(0.01 * _ONE, 0.002)


def initial(rng: Generator, sizes: Sequence[int]) -> Parameters:
    return [
        np.vstack([np.zeros(units), rng.normal(0, _ONE / inputs**0.5, (inputs, units))]).astype("f")
        for inputs, units in pairwise(sizes)
    ]


def rounded(parameters: Parameters) -> tuple[tuple[tuple[int, ...], ...], ...]:
    """As the layers of `Weights`."""
    return tuple(tuple(map(tuple, np.rint(layer).astype(int).T.tolist())) for layer in parameters)


def parameters_of(weights: Weights) -> Parameters:
    return [np.array(layer, np.float32).T for layer in weights.layers]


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


def beliefs(parameters: Parameters, features: np.ndarray) -> np.ndarray:
    """The outputs as probabilities, like the targets of `Examples`."""
    parts = np.array_split(features, len(features) // (_BATCH * _BATCHES_AT_ONCE) + 1)
    return np.concatenate([jax.nn.sigmoid(forward(parameters, part) / _LOGIT) for part in parts])


def loss(parameters: Parameters, batch: Examples) -> Any:
    logits = forward(parameters, batch.features) / _LOGIT
    entropy = optax.sigmoid_binary_cross_entropy(logits, batch.targets)
    return (entropy * batch.emphasis).sum(axis=1).mean()


_ADAM = optax.scale_by_adam(b2=0.995)


@partial(jax.jit, donate_argnums=0)
def _descend(
    carry: Any, batches: Examples, shares: Any, settling: Parameters, live: Parameters, pace: _Pace
) -> Any:
    """A step for each batch, at that share of the way.

    A weight is whole from its `settling` on, and zero unless it is `live`.
    """

    def step(carry: Any, turn: Any) -> tuple[Any, None]:
        (parameters, moments), (batch, share) = carry, turn
        rate = pace.rate * jnp.minimum(share / _WARM_UP, 1 - share)
        directions, moments = _ADAM.update(jax.grad(loss)(parameters, batch), moments)
        moved = []
        for layer, direction, settles, is_live in zip(
            parameters, directions, settling, live, strict=True
        ):
            free = layer - rate * (direction + pace.shrinkage * jnp.sign(layer))
            free = jnp.clip(free, -_WEIGHT_LIMIT, _WEIGHT_LIMIT - 1)
            moved.append(is_live * jnp.where(share > settles, jnp.round(layer), free))
        return (moved, moments), None

    return jax.lax.scan(step, carry, (batches, shares))[0]


def _most_needed(parameters: Parameters, squared_gradients: Parameters, count: int) -> Parameters:
    """Marks the biases, and the `count` other weights without which the loss would rise most."""
    needs = [
        np.square(layer[1:]) * np.asarray(squares[1:])
        for layer, squares in zip(parameters, squared_gradients, strict=True)
    ]
    ranked = np.sort(np.concatenate([need.ravel() for need in needs]))[::-1]
    too_little = ranked[count] if count < len(ranked) else -1
    return [np.vstack([np.ones(need.shape[1], bool), need > too_little]) for need in needs]


def fit(
    rng: Generator, parameters: Parameters, examples: Examples, steps: int, keep: int | None = None
) -> Parameters:
    """Whole weights. They are rounded one by one, so that the others can make up for each.

    With `keep`, they are first pruned in the same way, until so many are left beside the biases.
    """
    turns = max(1, steps // _BATCHES_AT_ONCE)
    start = [jnp.array(layer) for layer in parameters]
    settling = [
        jnp.array(rng.uniform(*span, layer.shape), jnp.float32)
        for span, layer in zip(_SETTLING, start, strict=True)
    ]
    live = [np.ones(layer.shape, bool) for layer in start]
    every, pace = sum(layer[1:].size for layer in live), _LEARNING if keep is None else _PRUNING
    carry = (start, _ADAM.init(start))
    for shares in np.linspace(0, 1, turns * _BATCHES_AT_ONCE, dtype=np.float32).reshape(turns, -1):
        rows = rng.integers(len(examples.features), size=(_BATCHES_AT_ONCE, _BATCH))
        batches = Examples._make(column.take(rows, axis=0) for column in examples)
        carry = _descend(carry, batches, shares, settling, live, pace)
        if keep is not None and shares[0] < _PRUNED_BY:
            # Quickly at first, while there are many that do nothing.
            spare = (every - keep) * max(0, 1 - shares[-1] / _PRUNED_BY) ** 3
            live = _most_needed(carry[0], carry[1].nu, keep + int(spare))
    return [np.array(layer) * is_live for layer, is_live in zip(carry[0], live, strict=True)]
