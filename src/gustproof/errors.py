"""The errors that a user can cause. Each message gives the place, the cause and the cure."""

from importlib import import_module
from types import ModuleType


class GustproofError(Exception):
    """The base of every error that gustproof raises on purpose."""


class InputError(GustproofError, ValueError):
    """Malformed or impossible input. The command line exits with 2."""


class TooLargeError(InputError):
    """Work that would pass a stated limit. Raised before anything is allocated."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f'In the gustproof source folder, run: pip install ".[{extra}]"'
        ) from error
