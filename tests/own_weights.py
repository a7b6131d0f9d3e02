"""Weights whose use shows: with them every beat is ventricular."""

from nanobeat_hdl.learned.weights import OUTPUTS, Weights, default_weights


def write_own_weights(path):
    *hidden, outputs = default_weights().layers
    certain = (31, *[0] * len(hidden[-1]))
    units = dict(zip(OUTPUTS, outputs, strict=True)) | {"ventricular": certain}
    path.write_text(Weights((*hidden, tuple(units.values()))).text())
    return path
