"""Counting what a stream gives and loses."""

import logging
import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.reports import Status
from rtfreq._core.timeline import Timeline
from rtfreq._core.units import format_quantity
from rtfreq._sources.base import Gap, SourceInfo

_log = logging.getLogger("rtfreq")
_LEVEL_SECONDS = 0.1
_SILENT_SECONDS = 2
_QUIET_SECONDS = 1.0
_MOST_GAP_MESSAGES = 20  # a minute; the event log has them all
_MUTED = (
    "the input is exactly zero: check that the microphone is not muted, and that this program has permission to use it"
)


class Health:
    def __init__(self, info: SourceInfo, timeline: Timeline, *, is_microphone: bool) -> None:
        self._info, self._timeline, self._is_microphone = info, timeline, is_microphone
        self.processed = self.lost = 0
        self._gap_start: int | None = None
        self._gap_messages = (0, 0)  # the minute, and how many in it
        self._level_frames = math.ceil(_LEVEL_SECONDS * info.rate)
        self._recent: list[NDArray[Any]] = []  # the blocks whose level the next status gives
        self._level = -math.inf
        self._sounded, self._muted = 0, False  # how many samples had been processed when one was last not zero
        self._last_block = time.monotonic()  # or rather the status after it

    @property
    def position(self) -> int:
        return self._info.first + self.processed + self.lost

    @property
    def has_begun(self) -> bool:
        return self.processed + self.lost > 0

    def count_block(self, block: NDArray[Any]) -> None:
        if self._gap_start is not None:
            self.end_gap()
        if (count := len(block)) < self._level_frames:
            self._recent.append(block)
        else:
            self._recent = [block[-self._level_frames :]]
        self.processed += count

    def count_gap(self, gap: Gap) -> None:
        """Gaps that follow one another are one."""
        if self._gap_start is None:
            self._gap_start = self.position
            minute = int(time.monotonic() // 60)
            self._gap_messages = (minute, self._gap_messages[1] + 1 if self._gap_messages[0] == minute else 1)
            self._say(f"gap at {self._seconds(self.position)}: {gap.cause}")
        self.lost += gap.frames

    def end_gap(self) -> None:
        if self._gap_start is None:
            return
        frames = self.position - self._gap_start
        self._say(f"the gap is over: {frames} samples ({self._seconds(frames)}) lost and skipped")
        self._gap_start = None

    def status(self, readings: dict[str, float], hint: str, *, finished: bool = False) -> Status:
        if self._recent:
            self._last_block = time.monotonic()
        alive = self._gap_start is None and (
            not self._info.live or time.monotonic() - self._last_block < _QUIET_SECONDS
        )
        if self._recent:
            self._measure_level()
        elif not alive:
            self._level = -math.inf
        fix = self._timeline.fixes[-1]
        return Status(
            time=self.position / self._info.rate,
            processed=self.processed,
            lost=self.lost,
            level=self._level,
            alive=alive and not finished,
            finished=finished,
            hint=_MUTED if self._muted else hint,
            clock_ppm=fix.ppm if self._is_microphone or fix.settled or fix.ppm else None,
            clock_settled=fix.settled,
            readings=readings,
        )

    def _measure_level(self) -> None:
        sizes = np.abs(self._recent[0] if len(self._recent) == 1 else np.concatenate(self._recent)).ravel()
        if math.isnan(peak := sizes.item(sizes.argmax())):  # far quicker than passing over NaN
            peak = float(np.fmax.reduce(sizes, initial=0))
        self._recent, self._level = [], 20 * math.log10(peak) if peak else -math.inf
        self._sounded = self.processed if peak else self._sounded
        was_muted = self._muted
        self._muted = self._is_microphone and self.processed - self._sounded >= _SILENT_SECONDS * self._info.rate
        if self._muted and not was_muted:
            _log.warning(_MUTED)

    def _seconds(self, frames: int) -> str:
        seconds = frames / self._info.rate
        return f"{seconds:.3f} s" if seconds >= 0.1 else format_quantity(seconds, "s")

    def _say(self, message: str) -> None:
        if self._gap_messages[1] <= _MOST_GAP_MESSAGES:
            _log.warning("%s", message)
