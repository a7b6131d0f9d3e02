"""Fits a forest by gradient boosting, with LightGBM, in the form that the firmware walks."""

from typing import Any

import numpy as np

from nanobeat_firmware.monitor.forest import BRANCHES, DEPTH, LEAF_ONE, LEAVES, TREE_BYTES
from nanobeat_hdl.errors import require

from ..frontend.sampler import Floats
from .regression import Examples

_SETTINGS = {
    "objective": "binary",
    "boost_from_average": False,
    "max_depth": DEPTH,
    "num_leaves": LEAVES,
    "learning_rate": 0.3,
    # A leaf then fits its byte.
    "max_delta_step": 3.3,
    "lambda_l2": 20,
    "min_data_in_leaf": 20,
    "feature_fraction": 0.4,
    "max_bin": 63,
    # One thread adds in one order.
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}


def fit_forest(
    examples: Examples, emphasis: Floats, trees: int, seed: int | None = None
) -> list[int]:
    """`seed` draws the features that each tree may use."""
    lightgbm = require("lightgbm", "train")
    data = lightgbm.Dataset(examples.cells.astype(np.float32), examples.truth, weight=emphasis)
    settings = _SETTINGS if seed is None else _SETTINGS | {"feature_fraction_seed": seed}
    fitted = lightgbm.train(settings, data, trees).dump_model()["tree_info"]
    forest = np.zeros((len(fitted), TREE_BYTES), int)
    for tree, each in zip(forest, fitted, strict=True):
        _place(tree, each["tree_structure"], 0)
    return forest.ravel().tolist()


def _place(tree: np.ndarray, branch: dict[str, Any], node: int) -> None:
    """A branch that ends early is continued with its own leaf on both sides."""
    if node >= BRANCHES:
        tree[BRANCHES + node] = round(LEAF_ONE * branch["leaf_value"])
        return
    if "threshold" in branch:
        tree[node], tree[BRANCHES + node] = branch["split_feature"], np.floor(branch["threshold"])
    _place(tree, branch.get("left_child", branch), 2 * node + 1)
    _place(tree, branch.get("right_child", branch), 2 * node + 2)
