"""`Track.write`: a finished track through the sink that a run would use."""

import contextlib
import os

import numpy as np

from rtfreq._core.errors import OptionError, OutputError
from rtfreq._core.names import given_text
from rtfreq._core.reports import RunInfo, Status
from rtfreq._core.track import Track
from rtfreq._logs.files import write_failure
from rtfreq._pipeline.thinning import Thinner
from rtfreq._sinks import SINKS
from rtfreq._sinks.destinations import parse_destination
from rtfreq._sinks.showing.subject import Subject

_HOP_OF_ONE_ROW = 0.01


def write_track(track: Track, path: str | os.PathLike[str]) -> None:
    destination = parse_destination(given_text(path))
    if not SINKS[destination.kind].is_file:
        raise OptionError(f"{destination} is no file: give it to rtfreq.run as an output")
    if "frequency" not in track or ("utc" in track and np.isnat(track.utc).any()):
        raise OutputError("a track to be written needs a frequency column, and a date in every row of utc or no utc")
    if "channel" not in track and destination.kind not in ("csv", "jsonl"):
        track = Track(track.to_dict() | {"channel": np.zeros(len(track), np.int64)}, track.events)
    run, max_rate = _run_of(track), destination.options.max_rate
    try:
        with contextlib.closing(destination.open(run)) as sink:
            if len(track):
                sink.write(Thinner(max_rate)(track) if max_rate else track)
            for event in track.events:
                sink.event(event)
            sink.status(Status(time=run.duration or 0.0, alive=False, finished=True))
    except OSError as error:
        raise write_failure(str(destination), error) from error
    except AttributeError as error:
        if not isinstance(error.obj, Track):
            raise
        raise OutputError(f"cannot write {destination}: {error}") from error


def _run_of(track: Track) -> RunInfo:
    """What the rows show of the run that made them."""
    times = np.unique(track.time[np.isfinite(track.time)])
    subject, steps = Subject.of_track(track), np.diff(times)
    hop = float(np.median(steps)) if len(steps) else _HOP_OF_ONE_ROW
    channels = np.unique(track.channel).tolist() if "channel" in track and len(track) else [0]
    components = int(track.component.max(initial=0)) + 1 if "component" in track else 1
    return RunInfo(
        method="hum" if subject.kind == "grid" and "rocof" not in track else subject.kind,
        source="track",
        rate=1 / hop,
        columns=track.columns,
        hop=hop,
        channels={number: str(number) for number in channels},
        settings={"a4": subject.a4, "nominal": subject.nominal, "components": components},
        duration=float(times.max(initial=0)),
    )
