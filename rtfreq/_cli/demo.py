"""`rtfreq demo`."""

import argparse
import sys
from collections.abc import Sequence

from rtfreq._cli.flags import add_options, given_options
from rtfreq._cli.running import add_output_flags, requested_outputs
from rtfreq._cli.signals import stop_requests
from rtfreq._pipeline.demo import SCENES, play
from rtfreq._pipeline.job import RunOptions


def add_arguments(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    parser.add_argument(
        "scene",
        nargs="?",
        choices=list(SCENES),
        help="three estimators on a moving tone (default), a sung melody, or a grid disturbance; --web shows all three",
    )
    add_output_flags(parser)
    add_options(parser, "run options", [RunOptions.declared()["duration"]])


def execute(arguments: argparse.Namespace) -> int:
    outputs = requested_outputs(arguments)
    duration = RunOptions.parse(given_options(arguments), from_text=True).duration
    scenes = [arguments.scene] if arguments.scene else list(SCENES) if arguments.web else ["tones"]
    with stop_requests() as stopping:
        succeeded, comparison = play(scenes, outputs, duration, stopping)
    print(comparison, file=sys.stderr if any(output.target == "-" for output in outputs) else sys.stdout)
    return 0 if succeeded else 1
