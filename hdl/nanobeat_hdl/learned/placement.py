"""Where the network keeps its values: the units take the places of features that are done with."""

from typing import NamedTuple

from .weights import Weights


class Placement(NamedTuple):
    """The features lie from place 0 upward, and units are stored from the last place downward."""

    places: int
    #: The same network, with its units in the order of their turns and its inputs in that of
    #: their places.
    weights: Weights

    @property
    def lowest(self) -> int:
        """The place of the last hidden unit. The next set of features may fill those below it."""
        return self.places - sum(self.weights.sizes[1:-1])

    @property
    def inputs(self) -> list[range]:
        """The places of each layer's inputs."""
        features, first, *_ = self.weights.sizes
        middle = self.places - first
        return [range(features), range(middle, self.places), range(self.lowest, middle)]


def placement(weights: Weights, lowest: int = 0) -> Placement:
    """In the fewest places that leave `lowest` of them below the units.

    Those units go first that read the highest features, since these are overwritten first.
    """
    first, second, third = weights.layers
    reaches = [max((n for n, weight in enumerate(unit) if weight), default=0) for unit in first]
    order = sorted(range(len(first)), key=lambda unit: -reaches[unit])
    places = max(
        weights.sizes[0],
        lowest + len(first) + len(second),
        *(reaches[unit] + turn for turn, unit in enumerate(order)),
    )
    layers = (
        tuple(first[unit] for unit in order),
        tuple((bias, *(rest[unit] for unit in reversed(order))) for bias, *rest in second),
        tuple((bias, *reversed(rest)) for bias, *rest in third),
    )
    return Placement(places, Weights(layers))
