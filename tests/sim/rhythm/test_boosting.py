import numpy as np
from scipy import special

from nanobeat_firmware.monitor.forest import weigh
from nanobeat_sim.rhythm.boosting import fit_forest
from nanobeat_sim.rhythm.regression import Examples


def test_the_firmware_walks_a_fitted_forest_to_the_log_odds_that_made_its_examples():
    rng = np.random.default_rng(0)
    cells = rng.integers(-6, 6, (40_000, 3)).astype(np.int8)
    odds = 2.0 * (cells[:, 0] > -3) - 1.5 * (cells[:, 1] > 0) - 0.25 * abs(cells[:, 2])
    examples = Examples(cells, rng.random(len(cells)) < special.expit(odds))
    forest = fit_forest(examples, np.ones(len(cells)), 40)
    weights = [weigh(np.array(forest, np.int8), row) / 8 for row in cells[:500]]
    assert np.abs(weights - odds[:500]).mean() < 0.25
    assert forest == fit_forest(examples, np.ones(len(cells)), 40)
