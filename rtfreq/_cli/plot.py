"""`rtfreq plot`."""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    parser.add_argument("track", type=Path, metavar="TRACK", help="a CSV or JSON Lines file that rtfreq wrote")
    parser.add_argument("-o", "--output", type=Path, help="a .png, .svg or .pdf file (default: TRACK with .png)")
    parser.add_argument("--spectrogram", metavar="AUDIO", help="draw the track over this recording's spectrogram")


def execute(arguments: argparse.Namespace) -> int:
    from rtfreq._pipeline.plotting import plot_log

    picture = arguments.output or arguments.track.with_suffix(".png")
    plot_log(arguments.track, picture, arguments.spectrogram)
    logging.getLogger("rtfreq").info("wrote %s", picture)
    return 0
