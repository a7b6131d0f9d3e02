"""Flags that several commands share, and the objects that they stand for."""

import argparse
import math
from collections.abc import Callable
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import nanobeat
from nanobeat_hdl.config import Config, ConfigError
from nanobeat_sim.frontend.catalogue import AMPLIFIERS, ELECTRODES, Amplifier, Electrodes
from nanobeat_sim.system.settings import FILE_KEYS, check_keys, choose, read_settings

if TYPE_CHECKING:
    from nanobeat_sim.frontend.chain import Analog
    from nanobeat_sim.recordings.base import ReadOptions, Recording

_ANALOG_KEYS = ("afe", "electrodes")


def number(kind: type, low: float, high: float = math.inf) -> Callable[[str], Any]:
    """An argparse type for a finite number in a range."""

    def parse(text: str) -> Any:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not (low <= value <= high and value != math.inf):
            span = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
            what = "a whole number" if kind is int else "a number"
            raise argparse.ArgumentTypeError(f"{text!r} is not {what} {span}")
        return value

    return parse


def annotator(text: str) -> str:
    """An argparse type for the name of an annotator."""
    if not text:
        raise argparse.ArgumentTypeError("needs an annotator, such as atr")
    return text


def add_common_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object on stdout")
    group = parser.add_argument_group("configuration")
    group.add_argument("--config", type=Path, metavar="FILE", help="TOML file; flags override it")
    for option in fields(Config):
        details: dict[str, Any] = {"type": option.type, "choices": option.metadata["choices"]}
        if option.type is bool:
            details = {"action": argparse.BooleanOptionalAction}
        elif not details["choices"]:
            details["metavar"] = "FILE" if option.name in FILE_KEYS else "N"
        # An empty default stands for a choice that `Config` makes, which its help describes.
        default = "" if option.default in ("", None) else f" (default: {option.default})"
        explanation = option.metadata["help"] + default
        group.add_argument(f"--{option.name.replace('_', '-')}", help=explanation, **details)


def config_from(arguments: argparse.Namespace, **defaults: Any) -> Config:
    """Flags override the file, and the file overrides `defaults`."""
    settings = read_settings(arguments.config) if arguments.config else {}
    settings = {key: value for key, value in settings.items() if key not in _ANALOG_KEYS}
    check_keys(settings, Config, arguments.config)
    flags = {option.name: getattr(arguments, option.name) for option in fields(Config)}
    try:
        return Config(**defaults | settings | {k: v for k, v in flags.items() if v is not None})
    except ConfigError as error:
        raise ConfigError(f"{arguments.config}: {error}" if settings else str(error)) from error


def analog_from(arguments: argparse.Namespace) -> "Analog":
    from nanobeat_sim.frontend.chain import Analog

    settings = read_settings(arguments.config) if arguments.config else {}
    afe, electrodes = (getattr(arguments, key) or settings.get(key) for key in _ANALOG_KEYS)
    where = f"{arguments.config}: "
    return Analog(
        None if afe in (None, "ideal") else choose(afe, AMPLIFIERS, Amplifier, f"{where}afe"),
        None
        if electrodes in (None, "none")
        else choose(electrodes, ELECTRODES, Electrodes, f"{where}electrodes"),
        arguments.seed,
    )


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("front end")
    group.add_argument("--afe", choices=["ideal", *AMPLIFIERS], help="amplifier (default: ideal)")
    group.add_argument("--electrodes", choices=["none", *ELECTRODES], help="default: none")
    group.add_argument(
        "--seed", type=number(int, 0), default=0, metavar="S", help="of all that is random"
    )
    group = parser.add_argument_group("reading a recording")
    group.add_argument("--channel", help="name, or number from 0 (default: the first ECG channel)")
    group.add_argument("--fs", type=number(float, 50, 10_000), metavar="HZ", help="its sample rate")
    add = group.add_argument
    add("--unit", choices=["V", "mV", "uV"], help="of its values")
    add("--counts-per-mv", type=float, metavar="N", help="its values are ADC counts")
    add("--time-unit", choices=["s", "ms", "us", "ns"], help="of its time column")
    add("--decimal", choices=["point", "comma"], help="its decimal mark")
    add("--reference", metavar="BEATS", help="a WFDB annotator (default: atr), or a CSV file")
    add("--reference-unit", choices=["samples", "s", "ms"], help="of that CSV file")


def read_options_from(arguments: argparse.Namespace) -> "ReadOptions":
    from nanobeat_sim.recordings.base import ReadOptions

    return ReadOptions(**{f.name: getattr(arguments, f.name, None) for f in fields(ReadOptions)})


def recording_from(
    name: str, arguments: argparse.Namespace, *, beats: str | None = None, logs: bool = False
) -> "Recording":
    return nanobeat.read(name, **asdict(read_options_from(arguments)), beats=beats, logs=logs)
