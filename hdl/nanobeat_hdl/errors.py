"""The errors that users are meant to see."""

import importlib
from types import ModuleType


class NanobeatError(Exception):
    """Bad input or a missing tool. The message is one line that names the cause."""


class InputError(NanobeatError, ValueError):
    """An argument that a function cannot work with."""


class CheckFailed(NanobeatError):
    """The work was done, and its result is wrong: timing is not met, or beats differ."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the extra that provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise NanobeatError(
            f"{module} is not installed: install nanobeat with its [{extra}] extra"
        ) from error
