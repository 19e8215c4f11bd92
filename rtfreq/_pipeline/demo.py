"""Made-up signals through the real pipeline, with the truth beside each estimate."""

import collections
import contextvars
import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from rtfreq._core.reports import RunInfo
from rtfreq._core.track import Track
from rtfreq._pipeline.arrays import tracker
from rtfreq._pipeline.job import Job
from rtfreq._pipeline.measurement import Measurement, Message
from rtfreq._pipeline.run import Stopping, run_source
from rtfreq._sinks.destinations import Destination
from rtfreq._sources.base import Source
from rtfreq._sources.synthetic import GRID_DISTURBANCE, MELODY, MOVING_TONE, Recipe, Synthetic

_TABLE_LINES = 12
_KEPT_PARTS = 10_000


class Scene(NamedTuple):
    recipe: Recipe
    methods: tuple[str, ...]
    options: Mapping[str, object]


SCENES = {
    "tones": Scene(MOVING_TONE, ("phd", "aml", "kernel"), {"window": 0.04, "hop": 0.02}),
    "pitch": Scene(MELODY, ("pitch",), {"preset": "singing"}),
    "grid": Scene(GRID_DISTURBANCE, ("grid",), {"nominal": 50}),
}


def play(
    scenes: Sequence[str], outputs: Sequence[Destination], duration: float | None, stopping: Stopping
) -> tuple[bool, str]:
    """Whether all went well, and the first scene's estimates beside the truth. The others go to the page alone."""
    pages = [output for output in outputs if output.kind == "web"]
    kept: collections.deque[Track] = collections.deque(maxlen=_KEPT_PARTS)
    over = False

    def keep(_info: RunInfo, message: Message) -> None:
        if isinstance(message, Track):
            kept.append(message)

    def run_scene(name: str) -> bool:
        scene, is_first = SCENES[name], name == scenes[0]
        settings = {
            **scene.options,
            "duration": duration or (None if pages else scene.recipe.period),
            "realtime": any(output.path is None and output.target != "-" for output in outputs),
        }
        job = Job.from_flat(scene.methods[0], scene.recipe.name, settings)
        job = dataclasses.replace(job, outputs=tuple(outputs if is_first else pages))
        measure = functools.partial(_BesideTruth, scene)
        watch = keep if is_first else None
        return not run_source(Synthetic(scene.recipe), job, lambda: over or stopping(), watch, measure)

    with ThreadPoolExecutor() as pool:
        others = [pool.submit(contextvars.copy_context().run, run_scene, name) for name in scenes[1:]]
        try:
            succeeded = run_scene(scenes[0])
        finally:
            over = True
        succeeded = all([succeeded, *(other.result() for other in others)])
    return succeeded, _comparison(SCENES[scenes[0]], Track.concat(kept))


class _BesideTruth(Measurement):
    """Adds a `truth` column, and gives each further method's rows as a further channel."""

    def __init__(self, scene: Scene, source: Source, job: Job) -> None:
        self._scene = scene
        self._rivals = [tracker(method, scene.recipe.rate, **scene.options) for method in scene.methods[1:]]
        for rival in self._rivals:
            rival.process(next(iter(Synthetic(scene.recipe))))  # type: ignore[arg-type]
            rival.reset()
        super().__init__(source, job)
        self._held = [Track.concat([]) for _ in scene.methods]
        self.info = dataclasses.replace(self.info, columns=(*self.info.columns, "truth"))
        if self._rivals:
            self.info = dataclasses.replace(self.info, method="demo", channels=dict(enumerate(scene.methods)))

    def _process(self, block: np.ndarray) -> Track:
        return self._in_step([super()._process(block), *(rival.process(block) for rival in self._rivals)])

    def _flush(self) -> Track:
        return self._in_step([super()._flush(), *(rival.flush() for rival in self._rivals)])

    def _in_step(self, parts: list[Track]) -> Track:
        """The methods' latencies differ, so rows wait until all have reached their time."""
        held = [Track.concat(pair) for pair in zip(self._held, parts, strict=True)]
        reached = min(rows.time[-1] if len(rows) else -np.inf for rows in held) + self.info.hop / 2
        self._held = [rows[rows.time >= reached] for rows in held]
        ready = [rows[rows.time < reached].to_dict() for rows in held]
        for channel, columns in enumerate(ready):
            columns["channel"] = columns["channel"] + channel
            columns["truth"] = self._scene.recipe.truth(columns["time"])
        merged = Track.concat(Track(columns) for columns in ready)
        return merged[np.argsort(merged.time, kind="stable")]


def _comparison(scene: Scene, rows: Track) -> str:
    if not len(rows):
        return ""
    tracks = [rows[rows.channel == channel] for channel in range(len(scene.methods))]

    def lines() -> Iterator[list[str]]:
        yield ["time/s", "truth/Hz", *scene.methods]
        for time in np.linspace(rows.time[0], rows.time[-1], _TABLE_LINES + 2)[1:-1]:
            nearest = [track[int(np.argmin(np.abs(track.time - time)))] for track in tracks if len(track)]
            values = [nearest[0].truth[0], *(row.frequency[0] for row in nearest)]
            yield [f"{nearest[0].time[0]:.2f}", *("-" if np.isnan(value) else f"{value:.3f}" for value in values)]
        errors = [np.ma.masked_invalid(track.frequency - track.truth) for track in tracks]
        yield ["rms error", "", *(f"{np.sqrt(np.mean(error**2)):.4f}" for error in errors)]

    return "\n".join("".join(f"{cell:>11}" for cell in line) for line in lines())
