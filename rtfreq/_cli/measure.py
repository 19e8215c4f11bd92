"""`rtfreq track`, `pitch`, `grid` and `hum`."""

import argparse
from collections.abc import Sequence

from rtfreq._cli.flags import add_method_options, given_options
from rtfreq._cli.running import add_output_flags, run_job
from rtfreq._pipeline.job import Job


def add_arguments(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        default="mic",
        metavar="SOURCE",
        help="a path, - for standard input, mic (default) or mic:NAME",
    )
    add_output_flags(parser)
    add_method_options(parser, words, None if words[0] == "track" else words[0])


def execute(arguments: argparse.Namespace) -> int:
    return run_job(
        Job.from_flat(arguments.method, arguments.source, given_options(arguments), from_text=True), arguments
    )
