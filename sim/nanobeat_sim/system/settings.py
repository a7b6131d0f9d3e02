"""Configuration files: TOML whose keys are the configuration flags."""

import tomllib
from dataclasses import fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from nanobeat_hdl.config import ConfigError

from ..frontend.catalogue import Amplifier, Electrodes

Figures = TypeVar("Figures", Amplifier, Electrodes)


def read_settings(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return {key.replace("-", "_"): value for key, value in tomllib.loads(text).items()}
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from error
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise ConfigError(f"{path}: is not valid TOML: {error}") from error


def choose(choice: Any, catalogue: dict[str, Figures], kind: type[Figures], where: str) -> Figures:
    """A catalogue's entry by name; or a table of figures, which may start from a `base` entry."""
    table = dict(choice) if isinstance(choice, dict) else {"base": choice}
    base = table.pop("base", None)
    if base is not None and (not isinstance(base, str) or base not in catalogue):
        raise ConfigError(f"{where}: {base!r} is none of {', '.join(catalogue)}")
    check_keys(table, kind, where)
    try:
        return replace(catalogue[base] if base else kind(), **table)
    except ConfigError as error:
        raise ConfigError(f"{where}: {error}") from error


def check_keys(settings: dict[str, Any], kind: type, where: Path | str) -> None:
    """Refuse a key that the dataclass `kind` lacks: a misspelt one would be ignored in silence."""
    known = [field.name for field in fields(kind)]
    for key in sorted(settings.keys() - known):
        near = get_close_matches(key, known, 1)
        hint = f"did you mean {near[0]!r}?" if near else f"known: {', '.join(known)}"
        raise ConfigError(f"{where}: unknown setting {key!r}; {hint}")
