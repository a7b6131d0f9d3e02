"""Logistic regression of tables whose cells are summed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse, special

from ..frontend.sampler import Floats
from .feed import Flags


@dataclass(frozen=True)
class Examples:
    """Rows of the cells that are summed, with -1 for none, and whether each row is a positive."""

    cells: NDArray[np.int16]
    truth: Flags

    @classmethod
    def join(cls, parts: Iterable["Examples"]) -> "Examples":
        cells, truth = zip(*((part.cells, part.truth) for part in parts), strict=True)
        return cls(np.concatenate(cells), np.concatenate(truth))

    def __getitem__(self, rows: np.ndarray) -> "Examples":
        return Examples(self.cells[rows], self.truth[rows])


def regress(
    groups: Sequence[tuple[Examples, float]], penalty: sparse.sparray, scale: int
) -> list[int]:
    """Each group counts by its share, whatever its size. The penalty is a quadratic form."""
    rows = Examples.join(group for group, _ in groups)
    shares = np.concatenate([np.full(len(g.truth), share / len(g.truth)) for g, share in groups])
    used, signs = rows.cells >= 0, np.where(rows.truth, 1.0, -1.0)
    places = (np.nonzero(used)[0], rows.cells[used])
    counts = sparse.csr_array((np.ones(used.sum()), places), (len(signs), penalty.shape[0]))

    def loss(weights: Floats) -> tuple[float, Floats]:
        margins, pull = signs * (counts @ weights), penalty @ weights
        slope = counts.T @ (-signs * shares * special.expit(-margins))
        return shares @ np.logaddexp(0, -margins) + weights @ pull, slope + 2 * pull

    # To the very bottom, so that the order in which a machine adds does not tip a rounding.
    start, options = np.zeros(penalty.shape[0]), {"ftol": 0, "gtol": 1e-10}
    fit = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return np.clip(np.rint(fit.x * scale), -127, 127).astype(int).tolist()
