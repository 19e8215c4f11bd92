"""`rtfreq compile`."""

import argparse
import logging
from collections.abc import Sequence

from rtfreq._cli.console import progress_bar
from rtfreq._methods import METHODS, find_method


def add_arguments(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=f"{', '.join(METHODS)} (default: all)")


def execute(arguments: argparse.Namespace) -> int:
    from rtfreq._pipeline.precompile import precompile

    methods = list(dict.fromkeys(arguments.methods or METHODS))
    for name in methods:
        find_method(name)
    with progress_bar("compiling", counted=True) as advance:
        folder = precompile(methods, advance)
    logging.getLogger("rtfreq").info("%s will start at once: the cache is %s", ", ".join(methods), folder)
    return 0
