"""No unit is stored over a feature that is still wanted, and no place is wasted."""

from itertools import permutations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nanobeat_hdl.learned.placement import placement
from nanobeat_hdl.learned.weights import FEATURES
from networks import random_weights, with_density


def is_safe(units, places):
    return not any(any(unit[1:][places - turn :]) for turn, unit in enumerate(units))


@given(st.floats(0, 1), st.integers(2, 5), st.integers(0, 2**32))
def test_no_order_of_the_units_needs_fewer_places(density, units, seed):
    weights = with_density(density, (units, 2), seed)
    places, arranged = placement(weights)
    assert sorted(arranged.layers[0]) == sorted(weights.layers[0])
    assert is_safe(arranged.layers[0], places)
    if places > len(FEATURES):
        assert not any(is_safe(order, places - 1) for order in permutations(weights.layers[0]))


def test_only_the_last_unit_of_a_dense_layer_takes_a_features_place():
    weights = random_weights(np.random.default_rng(0), (28, 12), [1])
    assert placement(weights).places == len(FEATURES) + 27


def test_the_places_that_are_asked_for_stay_below_the_units():
    found = placement(with_density(0, (28, 12)), lowest=23)
    assert found.inputs == [range(46), range(35, 63), range(23, 35)]
