"""What the commands that run a job share: outputs, and what the person at the terminal sees."""

import argparse
import dataclasses
import logging
import sys

from rtfreq._cli.console import progress_bar
from rtfreq._cli.signals import stop_requests
from rtfreq._core.reports import Event, RunInfo, Status
from rtfreq._core.waiting import Stopped
from rtfreq._pipeline.job import Job
from rtfreq._pipeline.measurement import Message
from rtfreq._pipeline.stream import execute
from rtfreq._sinks import SINKS
from rtfreq._sinks.destinations import Destination, parse_destination


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    suffixes = " ".join(kind.suffixes[0] for kind in SINKS.values() if kind.suffixes)
    schemes = " ".join(f"{name}://" for name, kind in SINKS.items() if not kind.is_file)
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="DEST",
        help=f"where rows go; repeatable. A file ({suffixes}), - or jsonl:- for standard output, events:FILE, "
        f"notes:FILE, or {schemes}; add ?max_rate=1 to thin the rows (default: a live view on a terminal, else CSV)",
    )
    parser.add_argument("--web", action="store_true", help="serve a live page on this machine, and print its address")


def requested_outputs(arguments: argparse.Namespace, given: tuple[Destination, ...] = ()) -> tuple[Destination, ...]:
    outputs = [*given, *map(parse_destination, arguments.output)]
    if not outputs and sys.stdout.isatty():
        outputs.append(parse_destination("view://"))
    if arguments.web and not any(output.kind == "web" for output in outputs):
        outputs.append(parse_destination("web://"))
    return tuple(outputs)


def run_job(job: Job, arguments: argparse.Namespace) -> int:
    outputs = requested_outputs(arguments, job.outputs)
    if not job.outputs and not arguments.output and not sys.stdout.isatty():
        outputs = (parse_destination("-"), *outputs)
    has_view = any(output.kind == "view" for output in outputs)
    screen_is_busy = sys.stdout.isatty() and any(output.uses_standard_output for output in outputs)
    with stop_requests() as stopping, progress_bar(job.source) as advance:

        def watch(info: RunInfo, message: Message) -> None:
            if isinstance(message, Event) and message.alarm and message.kind != "gap" and not has_view:
                logging.getLogger("rtfreq").info("%s", _describe(message))
            elif isinstance(message, Status) and info.duration and not screen_is_busy:
                advance(message.time, info.duration)

        try:
            return 1 if execute(dataclasses.replace(job, outputs=outputs), stopping, watch) else 0
        except Stopped:
            raise KeyboardInterrupt from None


def _describe(event: Event) -> str:
    start = f"{event.start:.2f} s" + ("" if event.utc is None else f" ({event.utc.astype('datetime64[ms]')}Z)")
    extreme = f", extreme {event.value:.4f} {event.unit}".rstrip() if event.value == event.value else ""
    span = f"since {start}" if event.end is None else f"from {start} to {event.end:.2f} s"
    return f"{event.kind.replace('_', ' ')} on channel {event.channel} {span}{extreme}"
