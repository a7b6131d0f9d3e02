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

    @property
    def sizes(self) -> tuple[int, ...]:
        return (len(FEATURES), *self.hidden, len(OUTPUTS))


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
    parameters = fit.initial(rng, recipe.sizes)
    work = sum(scenes * _STEPS_PER_SCENE + steps for scenes, steps in ROUNDS)
    earlier: list[Examples] = []
    for number, (scenes, steps) in enumerate(ROUNDS):
        weights, count = Weights(fit.rounded(parameters)), max(8, round(scenes * recipe.effort))
        parts = []
        for _ in range(count):
            parts.append(observe(rng, stage.scene(rng), config, weights, taught=number == 0))
            progress(scenes * _STEPS_PER_SCENE / count / work)
        examples = joined([*earlier, *parts])
        parameters = fit.fit(rng, parameters, examples, round(steps * recipe.effort))
        progress(steps / work)
        # The round before stays in, so that the network keeps what its old mistakes taught it.
        earlier = parts if number else []
    biases, column = parameters[-1][0], OUTPUTS.index("ventricular")
    biases[column] = max(biases[column] - _CLASS_CAUTION, -(1 << (WEIGHT_BITS - 1)))
    return Weights(fit.rounded(parameters), seed=recipe.seed)
