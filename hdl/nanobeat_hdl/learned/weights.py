"""The network's shape, its weights, and the text file that holds them."""

import zlib
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

from ..errors import NanobeatError

FORMAT = 1
DEFAULT_FILE = Path(__file__).with_name("default.weights")
#: Goes up whenever the microprogram changes what a feature means, since weights then no longer fit.
FEATURE_SET = 1
#: In the order in which `features.py` sends them.
FEATURES = (
    *("narrow content", "narrow size", "narrow misfit", "narrow likeness", "periodicity"),
    *("width", "wide size", "wide likeness", "wide misfit", "ectopic likeness", "core"),
    *(f"wave {index}" for index in range(8)),
    *("wide before", "narrow before", "narrow after", "narrow smoothness"),
    *("likeness to the last beat", "narrow later"),
    *("height", "over beats", "floor", "slow floor", "rivals", "tallest", "last height"),
    *("next summit", "distance", "distance in intervals"),
    *("off interval", "off previous", "off before previous", "off after a mistake", "irregularity"),
    *("gain", "held score", "last score", "confidence", "last class", "usual misfit"),
)
#: So many of them may be sent before the verdict on the last set is taken.
EARLY_FEATURES = FEATURES.index("likeness to the last beat")
OUTPUTS = ("beat", "ventricular", "noise")
LAYERS = 3
MOST_UNITS = 63
WEIGHT_BITS = 6
#: A weight of 2 to this power is one.
WEIGHT_SHIFT = 4
#: A unit's first weight is its bias: the weight of this constant.
BIAS_INPUT = 64

Layer = tuple[tuple[int, ...], ...]


class WeightsError(NanobeatError, ValueError):
    """A weights file that is damaged, or made for another network."""


@dataclass(frozen=True)
class Weights:
    """For each layer and each of its units: the bias, then a weight for each input."""

    layers: tuple[Layer, ...]
    #: What it was trained on, and with which seed.
    data: str = ""
    seed: int = 0

    def __post_init__(self) -> None:
        limit = 1 << (WEIGHT_BITS - 1)
        if len(self.layers) != LAYERS or self.sizes[-1] != len(OUTPUTS):
            raise WeightsError(f"needs {LAYERS} layers, the last with {len(OUTPUTS)} units")
        for number, (layer, inputs) in enumerate(zip(self.layers, self.sizes, strict=False), 1):
            if not 2 <= len(layer) <= MOST_UNITS:
                raise WeightsError(f"layer {number} needs 2 to {MOST_UNITS} units")
            if any(len(unit) != inputs + 1 for unit in layer):
                raise WeightsError(f"each unit of layer {number} needs {inputs + 1} weights")
        if not all(-limit <= word < limit for word in self.words):
            raise WeightsError(f"weights must lie between {-limit} and {limit - 1}")

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of features, then that of each layer's units."""
        return (len(FEATURES), *map(len, self.layers))

    @property
    def words(self) -> list[int]:
        """All weights, in the order in which they are used."""
        return [weight for layer in self.layers for unit in layer for weight in unit]

    @property
    def connections(self) -> int:
        """How many weights are not zero, beside the biases."""
        return sum(bool(weight) for layer in self.layers for unit in layer for weight in unit[1:])

    @property
    def checksum(self) -> int:
        return zlib.crc32(repr((FEATURE_SET, self.layers)).encode())

    def text(self) -> str:
        lines = [
            f"nanobeat weights {FORMAT}",
            f"features {FEATURE_SET}",
            f"data {' '.join(self.data.split())}",
            f"seed {self.seed}",
            f"sizes {' '.join(map(str, self.sizes))}",
            f"checksum {self.checksum:08x}",
        ]
        for layer in self.layers:
            lines += ["", *(" ".join(f"{weight:3}" for weight in unit) for unit in layer)]
        return "\n".join(lines) + "\n"


def parse_weights(text: str) -> Weights:
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    kind, _, version = (lines or [""])[0].rpartition(" ")
    if kind != "nanobeat weights":
        raise WeightsError("is not a weights file, as `nanobeat train` writes them")
    if version != str(FORMAT):
        raise WeightsError(f"has format {version[:20]}, and this nanobeat reads format {FORMAT}")
    header = dict(line.partition(" ")[::2] for line in lines[1:6])
    try:
        feature_set, seed = int(header["features"]), int(header["seed"])
        sizes = [int(size) for size in header["sizes"].split()]
        checksum, data = int(header["checksum"], 16), header["data"]
        units = tuple(tuple(map(int, line.split())) for line in lines[6:])
    except KeyError as error:
        raise WeightsError(f"is damaged: it lacks its {error} line") from error
    except ValueError as error:
        raise WeightsError("is damaged: it has text where a whole number belongs") from error
    if feature_set != FEATURE_SET or sizes[:1] != [len(FEATURES)]:
        raise WeightsError("was trained on other features than this nanobeat has: train it again")
    if len(units) != sum(sizes[1:]):
        raise WeightsError(f"is damaged: it has {len(units)} rows of weights, not {sum(sizes[1:])}")
    ends = [sum(sizes[1 : count + 1]) for count in range(len(sizes))]
    weights = Weights(tuple(units[start:end] for start, end in pairwise(ends)), data, seed)
    if weights.checksum != checksum:
        raise WeightsError("is damaged: its weights do not match its checksum")
    return weights


def read_weights(path: Path) -> Weights:
    try:
        with path.open("rb") as file:
            # The largest network takes a few tens of kilobytes.
            raw = file.read(1 << 20)
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return parse_weights(raw.decode(encoding, "replace"))
    except OSError as error:
        raise WeightsError(f"{path}: {error.strerror}") from error
    except WeightsError as error:
        raise WeightsError(f"{path}: {error}") from error


@cache
def default_weights() -> Weights:
    return read_weights(DEFAULT_FILE)
