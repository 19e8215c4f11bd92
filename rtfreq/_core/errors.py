"""The exceptions that rtfreq raises, and the wording that they share."""

import importlib
from collections.abc import Iterable
from types import ModuleType

from rtfreq._core.pickles import public


@public
class Error(Exception):
    """Base of every expected failure. The message is one line: the cause, then the remedy."""


@public
class OptionError(Error, ValueError):
    """An option, flag or config key is unknown, out of bounds or at odds with another."""


@public
class InputError(Error, ValueError):
    """Samples or a file cannot be used."""


@public
class DeviceError(Error):
    """The sound card cannot be found or opened."""


@public
class OutputError(Error):
    """A destination cannot be opened or written."""


@public
class DependencyError(Error, ImportError):
    """An optional package is not installed."""


def unknown(what: str, name: str, valid: Iterable[str]) -> OptionError:
    """The error for a misspelt name, which offers the nearest valid one."""
    import difflib

    names = list(valid)
    if not names:
        return OptionError(f"unknown {what} {name!r}: there are none to choose from")
    nearest = difflib.get_close_matches(name, names, n=1, cutoff=0.5)
    advice = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return OptionError(f"unknown {what} {name!r}: {advice}")


def require(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DependencyError(f"{module} is not installed: {install_advice(extra)}") from error


def install_advice(extra: str) -> str:
    return f'pip install "rtfreq[{extra}]"'  # cmd.exe knows no single quotes
