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
    trainer = _Trainer(patients, config, recipe, progress)
    return Weights(trainer.pruned(recipe.start or trainer.whole()).layers, seed=recipe.seed)


class _Trainer:
    def __init__(
        self,
        patients: Sequence[Patient],
        config: Config,
        recipe: Recipe,
        progress: Callable[[float], None],
    ) -> None:
        self._config, self._recipe, self._progress = config, recipe, progress
        self._rng, self._stage = np.random.default_rng(recipe.seed), Stage(patients)
        rounds = [_PRUNING_ROUND] if recipe.start else [*ROUNDS, _PRUNING_ROUND]
        self._work = sum(scenes * _STEPS_PER_SCENE + steps for scenes, steps in rounds)

    def whole(self) -> Weights:
        parameters = fit.initial(self._rng, self._recipe.sizes)
        earlier: list[Examples] = []
        for number, (scenes, steps) in enumerate(ROUNDS):
            parts = self._watch(Weights(fit.rounded(parameters)), scenes, taught=number == 0)
            parameters = self._learn(parameters, joined([*earlier, *parts]), steps)
            # The round before stays in, so that the network keeps what its old mistakes taught it.
            earlier = parts if number else []
        return _cautious(parameters)

    def pruned(self, whole: Weights) -> Weights:
        scenes, steps = _PRUNING_ROUND
        if whole.connections <= self._recipe.keep:
            self._progress((scenes * _STEPS_PER_SCENE + steps) / self._work)
            return whole
        parameters = _with_class_bias(fit.parameters_of(whole), _CLASS_CAUTION)
        examples = joined(self._watch(whole, scenes))
        doubts = fit.beliefs(parameters, examples.features) - examples.targets
        examples = examples._replace(targets=examples.targets + _IMITATION * doubts)
        return _cautious(self._learn(parameters, examples, steps, self._recipe.keep))

    def _watch(self, weights: Weights, scenes: int, taught: bool = False) -> list[Examples]:
        parts, count = [], max(8, round(scenes * self._recipe.effort))
        for _ in range(count):
            scene = self._stage.scene(self._rng)
            parts.append(observe(self._rng, scene, self._config, weights, taught=taught))
            self._progress(scenes * _STEPS_PER_SCENE / count / self._work)
        return parts

    def _learn(
        self, parameters: fit.Parameters, examples: Examples, steps: int, keep: int | None = None
    ) -> fit.Parameters:
        taken = round(steps * self._recipe.effort)
        parameters = fit.fit(self._rng, parameters, examples, taken, keep)
        self._progress(steps / self._work)
        return parameters


def _cautious(parameters: fit.Parameters) -> Weights:
    return Weights(fit.rounded(_with_class_bias(parameters, -_CLASS_CAUTION)))


def _with_class_bias(parameters: fit.Parameters, change: int) -> fit.Parameters:
    last, column = parameters[-1].copy(), OUTPUTS.index("ventricular")
    limit = 1 << (WEIGHT_BITS - 1)
    last[0, column] = np.clip(last[0, column] + change, -limit, limit - 1)
    return [*parameters[:-1], last]
