"""Trains a network in closed loop: each round learns from the decisions of the one before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nanobeat_hdl.config import Config
from nanobeat_hdl.learned.weights import FEATURES, OUTPUTS, WEIGHT_BITS, Weights

from . import fit
from .corpus import Patient
from .examples import Examples, joined, observe
from .scenes import Stage

#: New scenes, and steps of gradient descent. The first round follows the reference beats.
ROUNDS = (
    (600, 3000),
    (1500, 6000),
    (3000, 20_000),
    (8000, 50_000),
    (12_000, 100_000),
    (14_000, 160_000),
)
#: The same for the round that prunes.
_PRUNING_ROUND = (22_000, 300_000)
#: In that round, this share of each target is the whole network's own answer, so that the pruned
#: one keeps its ways.
_IMITATION = 0.5
#: Taken off the class's bias at the end, since ventricular beats are rarer in life than in scenes.
_CLASS_CAUTION = 1
#: A scene takes about as long as this many steps.
_STEPS_PER_SCENE = 15


@dataclass(frozen=True)
class Recipe:
    hidden: tuple[int, int] = (28, 12)
    seed: int = 0
    #: Scales the scenes and the steps of every round.
    effort: float = 1.0
    #: The most weights that are not zero, beside the biases. Each costs ROM and a cycle.
    keep: int = 700
    #: A trained network, which is only pruned. It brings its own sizes.
    start: Weights | None = None

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.start.sizes if self.start else (len(FEATURES), *self.hidden, len(OUTPUTS))


def train_network(
    patients: Sequence[Patient],
    config: Config,
    recipe: Recipe,
    progress: Callable[[float], None] = lambda share: None,
) -> Weights:
    """`config` gives the filters; sample rate, converter and front end vary from scene to scene.

    `progress` is told each share of the work as it is done.
    """
    rng, stage = np.random.default_rng(recipe.seed), Stage(patients)
    rounds = [_PRUNING_ROUND] if recipe.start else [*ROUNDS, _PRUNING_ROUND]
    work = sum(scenes * _STEPS_PER_SCENE + steps for scenes, steps in rounds)

    def watch(weights: Weights, scenes: int, taught: bool = False) -> list[Examples]:
        parts, count = [], max(8, round(scenes * recipe.effort))
        for _ in range(count):
            parts.append(observe(rng, stage.scene(rng), config, weights, taught=taught))
            progress(scenes * _STEPS_PER_SCENE / count / work)
        return parts

    def learn(
        parameters: fit.Parameters, examples: Examples, steps: int, keep: int | None = None
    ) -> fit.Parameters:
        parameters = fit.fit(rng, parameters, examples, round(steps * recipe.effort), keep)
        progress(steps / work)
        return parameters

    if not (whole := recipe.start):
        parameters = fit.initial(rng, recipe.sizes)
        earlier: list[Examples] = []
        for number, (scenes, steps) in enumerate(ROUNDS):
            parts = watch(Weights(fit.rounded(parameters)), scenes, taught=number == 0)
            parameters = learn(parameters, joined([*earlier, *parts]), steps)
            # The round before stays in, so that the network keeps what its old mistakes taught it.
            earlier = parts if number else []
        whole = Weights(fit.rounded(_with_class_bias(parameters, -_CLASS_CAUTION)))
        del parts, earlier

    scenes, steps = _PRUNING_ROUND
    if whole.connections <= recipe.keep:
        progress((scenes * _STEPS_PER_SCENE + steps) / work)
        return Weights(whole.layers, seed=recipe.seed)
    parameters = _with_class_bias(fit.parameters_of(whole), _CLASS_CAUTION)
    examples = joined(watch(whole, scenes))
    doubts = fit.beliefs(parameters, examples.features) - examples.targets
    examples = examples._replace(targets=examples.targets + _IMITATION * doubts)
    parameters = learn(parameters, examples, steps, recipe.keep)
    return Weights(fit.rounded(_with_class_bias(parameters, -_CLASS_CAUTION)), seed=recipe.seed)


def _with_class_bias(parameters: fit.Parameters, change: int) -> fit.Parameters:
    last, column = parameters[-1].copy(), OUTPUTS.index("ventricular")
    limit = 1 << (WEIGHT_BITS - 1)
    last[0, column] = np.clip(last[0, column] + change, -limit, limit - 1)
    return [*parameters[:-1], last]
