"""A whole run: open the outputs, pump until the end or a stop, and close without losing a row."""

import dataclasses
import itertools
import logging
import time
from collections.abc import Callable, Iterable, Iterator

from rtfreq._core.errors import Error, InputError
from rtfreq._core.reports import RunInfo, Status
from rtfreq._core.track import Track, trusted_track
from rtfreq._methods import find_method
from rtfreq._pipeline.fitting import options_for
from rtfreq._pipeline.job import Job
from rtfreq._pipeline.measurement import Measurement, Message
from rtfreq._pipeline.opening import deliver
from rtfreq._pipeline.outlet import Outlet, SinkOutlet
from rtfreq._pipeline.overwrites import check_destinations, check_outputs
from rtfreq._pipeline.recorded import Recorded
from rtfreq._pipeline.troubles import Troubles
from rtfreq._sinks import SINKS
from rtfreq._sinks.base import DISK_DELAY
from rtfreq._sinks.destinations import Destination
from rtfreq._sources.base import Source

_log = logging.getLogger("rtfreq")
_UNWATCHED_STATUS_SECONDS = 0.5  # where no sink takes it, a status only finds troubles and moves the progress bar

Stopping = Callable[[], bool]
Measure = Callable[[Source, Job], Measurement]
Watcher = Callable[[RunInfo, Message], None]


def run_source(
    source: Source,
    job: Job,
    stopping: Stopping,
    watch: Watcher | None = None,
    measure: Measure = Measurement,
    *,
    linger: bool = True,
) -> list[Error]:
    """The failures of the outputs that did not get all their rows; each has been logged."""
    check_outputs(job, source.info.paths)
    check_destinations(job)
    outlets: list[Outlet] = []
    sinks: list[SinkOutlet] = []

    def asked() -> bool:
        return stopping() or any(outlet.sink.asks_to_stop for outlet in sinks)

    def unwanted() -> bool:
        return bool(outlets) and not any(outlet.open for outlet in outlets)

    def impatient() -> bool:
        return asked() or measurement.info.live

    def open_all(destinations: Iterable[Destination]) -> None:
        for destination in destinations:
            info = measurement.info if _wishes([destination], job) else plain
            sinks.append(SinkOutlet(str(destination), destination.open(info)))
            outlets.append(sinks[-1])

    def send(message: Message, is_watched: bool = True) -> None:
        narrow = message
        if plain is not measurement.info and isinstance(message, Track):
            narrow = trusted_track({name: message[name] for name in plain.columns}, message.events)
        for sink in sinks:
            if sink.sink.delay or message is not measurement.relayed:
                sink.put(narrow if sink.sink.run is plain else message, asked)
        if watch and is_watched:
            watch(plain, narrow)

    source = deliver(source, job)
    if job.options["run"].record:
        source = Recorded(source, job.options["run"].record, outlets, asked)
    measurement, plain = _measurement(source, job, measure)
    troubles = Troubles(outlets)
    messages: Iterator[Message] = measurement.messages(lambda: asked() or unwanted())
    try:
        # A port that is taken shows before any compiling, and a file that cannot be tracked before any is replaced.
        files = [output for output in job.outputs if output.path is not None or output.uses_standard_output]
        open_all(output for output in job.outputs if output not in files)
        if not source.info.live:
            messages = _proven(messages, measurement, asked)
        open_all(files)
        delay = min((outlet.sink.delay for outlet in sinks), default=0)
        if any(sink.takes_status for sink in sinks):
            measurement.pace(delay)
        else:
            measurement.pace(delay, _UNWATCHED_STATUS_SECONDS)
        if len(prompt := [outlet for outlet in sinks if not outlet.sink.delay]) == 1:
            measurement.relay(prompt[0].sender, min([DISK_DELAY, *filter(None, (each.sink.delay for each in sinks))]))
        for message in messages:
            if isinstance(message, Track):
                troubles.latest = message
            elif isinstance(message, Status):
                if message.finished:
                    # These may fail at the last, and the others are to hear of it.
                    _close([outlet for outlet in outlets if not outlet.takes_news], impatient)
                for report in troubles.report(message):
                    send(report, is_watched=isinstance(report, Status))
                continue
            send(message)
        source.close()
        cut_short = asked() or unwanted()
        if cut_short or (job.options["run"].duration is not None and source.info.live):
            linger = False
        lingering = [sink for sink in sinks if linger and sink.open and sink.sink.lingers()]
        _close([outlet for outlet in outlets if outlet not in lingering], impatient)
        for outlet in outlets:
            if outlet.dropped:
                _log.warning("%s", outlet.loss)
        if not unwanted():
            _summarise(measurement, cut_short=cut_short)
        if lingering:
            _log.info("the stream has ended; %s stays up until Ctrl-C", lingering[0].name)
        while lingering and not asked():
            time.sleep(0.1)
    finally:
        _close(outlets, impatient)
    return [outlet.error for outlet in outlets if outlet.error]


def _measurement(source: Source, job: Job, measure: Measure) -> tuple[Measurement, RunInfo]:
    """One that grants the outputs' wishes, and its description with only the columns that the user asked for."""
    if not (wishes := _wishes(job.outputs, job)):
        return (measurement := measure(source, job)), measurement.info
    options = {**job.options, "tracker": dataclasses.replace(job.options["tracker"], **wishes)}
    measurement = measure(source, dataclasses.replace(job, options=options))
    asked = {**job.options, "tracker": options_for(job.options["tracker"], source.info)}
    kept = {*find_method(job.method).make(source.info.rate, asked).columns, "utc"}
    columns = tuple(name for name in measurement.info.columns if name in kept)
    return measurement, dataclasses.replace(measurement.info, columns=columns)


def _wishes(outputs: Iterable[Destination], job: Job) -> dict[str, object]:
    """The tracker options that these outputs need, where the method has them."""
    wanted = [SINKS[output.kind].sink_class().wants for output in outputs if output.kind in SINKS]
    return {name: wish[name] for wish in wanted for name in wish if name in job.options["tracker"].declared()}


def _proven(messages: Iterator[Message], measurement: Measurement, stopping: Stopping) -> Iterator[Message]:
    """Read a file up to its first row, so that one that cannot be tracked says so before any output is replaced."""
    early = []
    for message in messages:
        early.append(message)
        # A paced file must not keep its views waiting.
        if measurement.rows or (measurement.info.live and isinstance(message, Status) and not message.finished):
            break
    else:
        if not stopping():
            raise InputError(measurement.shortfall())
    return itertools.chain(early, messages)


def _close(outlets: list[Outlet], impatient: Stopping) -> None:
    for outlet in outlets:
        outlet.end()
    for outlet in outlets:
        outlet.join(impatient)


def _summarise(measurement: Measurement, *, cut_short: bool) -> None:
    for line in measurement.summary():
        _log.info("%s", line)
    if not measurement.rows and not cut_short:
        raise InputError(measurement.shortfall())
    for line in measurement.warnings() if measurement.rows else ():
        _log.warning("%s", line)
