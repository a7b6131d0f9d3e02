"""The weights' ROM holds every weight, and is never larger than the plain list of them."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nanobeat_hdl.learned.packing import packed
from nanobeat_hdl.learned.weights import WEIGHT_BITS, default_weights
from networks import with_density


@given(st.floats(0, 1), st.tuples(st.integers(2, 63), st.integers(2, 63)), st.integers(0, 2**32))
def test_its_words_unpack_to_the_weights_and_take_no_more_room(density, hidden, seed):
    weights = with_density(density, hidden, seed)
    table, unpacked = packed(weights), []
    for entry in map(table.layout.from_bits, table.words):
        unpacked += [entry.weight, *[0] * entry.skip]
    assert unpacked == weights.words
    assert table.bits <= WEIGHT_BITS * len(unpacked)
    assert table.block_bits <= WEIGHT_BITS * 2 ** np.ceil(np.log2(len(unpacked)))


def test_counts_are_not_used_where_they_would_save_bits_but_cost_a_block():
    # About 1,150 entries of 8 bits: fewer bits than 1,703 of 6, in a ROM that is as deep.
    assert packed(with_density(0.68, (28, 12))).skip_bits == 0
    assert packed(with_density(0.5, (28, 12))).skip_bits == 2


def test_the_shipped_weights_are_pruned():
    weights = default_weights()
    assert packed(weights).block_bits < WEIGHT_BITS * len(weights.words)
