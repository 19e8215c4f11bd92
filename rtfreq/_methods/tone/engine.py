"""One channel's rows, from its samples as they are or from a band of them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.reasons import Reason
from rtfreq._dsp.angles import wrapped_one
from rtfreq._dsp.band import LEAKAGE, Band, BandStream, RealBandStream
from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.rows import AMPLITUDE, CONFIDENCE, FREQUENCY, RowGrid, RowTable
from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import compiled, inlined, inner
from rtfreq._methods.engine import Engine
from rtfreq._methods.tone.design import Frames, Layout
from rtfreq._methods.tone.estimator import BATCH, COLUMNS, FOUND, PHASE, REASON, UNCERTAINTY, Estimator
from rtfreq._methods.tone.flutter import Flutter

_PIECE = 8192  # samples at a time
_MOST_LEVELS = 64  # that are read for a frame
# A transient makes the band's filter ring within three bins of an edge, at under a third of its own size, and briefly.
_RINGING_BINS, _RINGING_SIZE = 3, 1 / 3
# The powers of four half frames seldom differ by more than these factors, if they are mostly a tone or mostly noise.
_UNSTEADY_TONE, _UNSTEADY_NOISE = 3, 8
_BETWEEN = 2  # the column of `estimates` for a row, after those of the even frame and the odd one


class _ToneEngine(Engine):
    estimator: Estimator
    flutter: Flutter
    grid: RowGrid  # where each row's frame begins
    rate: float
    low: float  # the band, in hertz
    high: float

    def __init__(self, layout: Layout, frames: Frames, estimator: Estimator, real: bool, earliest: int) -> None:
        super().__init__(estimator=estimator, flutter=Flutter(frames), rate=layout.rate)
        self.grid = RowGrid(frames.hop, frames.first, earliest)
        self.low, self.high = (edge * layout.rate for edge in (layout.edges(real) if layout.has_band else (-1, 1)))

    @inlined
    def _give(self, table: RowTable, row: int, middle: float, buffer: SampleBuffer, frame: int) -> None:
        """Add a row from this column of the estimates, which is in radians per sample of the input by now."""
        estimator, flutter, hertz = self.estimator, self.flutter, self.rate / (2 * math.pi)
        estimates, start, width = estimator.estimates, estimator.starts[frame], self.high - self.low
        frequency, uncertainty = estimates[FREQUENCY, row] * hertz, estimates[UNCERTAINTY, row] * hertz
        # A tone right on an edge is measured now on this side of it, now on that.
        slack = min(4 * uncertainty, width / 20) + 1e-5 * width
        if frequency < self.low - slack or frequency > self.high + slack:
            estimator.blank(row, Reason.BELOW_RANGE.value if frequency < self.low else Reason.ABOVE_RANGE.value)
        at, cells = table.add(middle / self.rate), table.cells
        if estimates[REASON, row] != FOUND:
            table.explain(int(estimates[REASON, row]), 1)
            return
        cells[FREQUENCY, at], cells[UNCERTAINTY, at], cells[PHASE, at] = frequency, uncertainty, estimates[PHASE, row]
        cells[CONFIDENCE, at], cells[AMPLITUDE, at] = estimates[CONFIDENCE, row], estimates[AMPLITUDE, row]
        if start >= flutter.due:
            flutter.look(buffer.span(start, start + estimator.length), start, estimates[FREQUENCY, frame])
        if flutter.found:
            table.explain(Reason.SMOOTHED.value, 1)


class DirectEngine(_ToneEngine):
    buffer: SampleBuffer

    def __init__(self, layout: Layout, frames: Frames, estimator: Estimator, start: int) -> None:
        super().__init__(layout, frames, estimator, frames.real, start)
        self.buffer = SampleBuffer(start, frames.dtype, estimator.behind + frames.length + frames.ahead, _PIECE)

    @compiled
    def push(self, samples: Samples, table: RowTable) -> None:
        buffer, grid, estimator, last = self.buffer, self.grid, self.estimator, self.ending
        reach = estimator.length + (0 if last else estimator.ahead)
        while last or buffer.feed(samples):
            count, last = BATCH, False
            while count == BATCH:
                count = 0
                while count < BATCH and grid.sample(grid.row) + reach <= buffer.stop:
                    estimator.starts[count] = grid.sample(grid.row)
                    count, grid.row = count + 1, grid.row + 1
                estimator.measure(buffer.span(buffer.start, buffer.stop), buffer.start, 0, count)
                for row in range(count):
                    self._give(table, row, estimator.starts[row] + (estimator.length - 1) / 2, buffer, row)
            buffer.discard(grid.sample(grid.row) - estimator.behind)
        self.wanted = grid.sample(grid.row) + reach - buffer.stop


class BandedEngine(_ToneEngine):
    """The band's samples are few and fall anywhere, so a row is interpolated between the two frames around its time.

    Frame i is centred on input position i * spacing.
    """

    stream: BandStream
    spacing: float
    centre: float  # of the band, in cycles per input sample
    flat_up_to: float
    gain: float
    hop: float  # input samples
    half_window: float
    edges: NDArray[np.float64]  # of the band, in the frames' radians per sample
    measured: int  # the latest frame

    def __init__(
        self, layout: Layout, band: Band, frames: Frames, estimator: Estimator, start: int, dtype: np.dtype[Any]
    ) -> None:
        real, length = dtype.kind != "c", frames.length
        # An offset in complex samples is kept at 0 Hz, where the estimators expect it.
        carrier = 0.25 if band.output == "quarter" else band.centre * band.spacing * frames.has_offset
        shift, kept = -(length - 1) / 2 * band.spacing, estimator.behind + length + 1 + frames.ahead
        self.stream = (RealBandStream if frames.real else BandStream)(band, shift, carrier, start, dtype, kept)
        super().__init__(layout, frames, estimator, real, self.stream.samples.start)
        self.spacing, self.centre, self.flat_up_to = band.spacing, band.centre, band.flat_up_to
        self.gain, self.measured = 2.0 if real and band.output != "real" else 1.0, -1
        self.hop, self.half_window = layout.hop, layout.length / 2
        edges = (np.array(layout.edges(real)) - band.centre) * band.spacing + carrier
        self.edges = 2 * np.pi * edges[1 if band.output == "real" else 0 :]

    @compiled
    def push(self, samples: Samples, table: RowTable) -> None:
        stream, grid, estimator, last = self.stream, self.grid, self.estimator, self.ending
        reach = estimator.length + (0 if last else estimator.ahead)
        while last or stream.input.feed(samples):
            last = False
            stream.run()
            while grid.sample(grid.row) + reach < stream.samples.stop:
                earlier, middle = grid.sample(grid.row), grid.row * self.hop + self.half_window
                for frame in range(max(earlier, self.measured + 1), earlier + 2):
                    self._measure(frame)
                self._interpolate(earlier, middle)
                self._give(table, _BETWEEN, middle, stream.samples, earlier & 1)
                grid.row += 1
            stream.samples.discard(grid.sample(grid.row) - estimator.behind)
            stream.levels.discard(grid.sample(grid.row) - stream.span)
        self.wanted = stream.missing(grid.sample(grid.row) + reach)

    @inner
    def _measure(self, frame: int) -> None:
        estimator, held, levels, row = self.estimator, self.stream.samples, self.stream.levels, frame & 1
        estimator.starts[row], self.measured, loudest = frame, frame, 0.0
        estimator.measure(held.span(held.start, held.stop), held.start, row, row + 1)
        first, stop = max(frame - self.stream.span, levels.start), frame + estimator.length
        for at in range(first, stop, (stop - first) // _MOST_LEVELS + 1):
            loudest = max(loudest, levels.active[at - levels.origin])
        amplitude, frequency = estimator.estimates[AMPLITUDE, row] * self.gain, estimator.estimates[FREQUENCY, row]
        distance = min(abs(wrapped_one(frequency - self.edges[0])), abs(wrapped_one(frequency - self.edges[-1])))
        may_ring = distance * estimator.length < 2 * math.pi * _RINGING_BINS and amplitude < _RINGING_SIZE * loudest
        if amplitude < LEAKAGE * loudest:
            estimator.overrule(row, Reason.NOISE.value)
        elif may_ring:
            ratio = _unsteadiness(held.span(max(frame - estimator.length, held.start), stop), estimator.length // 2)
            if ratio > (_UNSTEADY_TONE if estimator.estimates[CONFIDENCE, row] > 0.7 else _UNSTEADY_NOISE):
                estimator.overrule(row, Reason.TRANSIENT.value)

    @inner
    def _interpolate(self, frame: int, middle: float) -> None:
        estimator, carrier, share = self.estimator, self.stream.carrier, middle / self.spacing - frame
        earlier, later = estimator.estimates[:, frame & 1], estimator.estimates[:, ~frame & 1]
        row = estimator.estimates[:, _BETWEEN]
        for column in range(FREQUENCY, COLUMNS):
            row[column] = earlier[column] + (later[column] - earlier[column]) * share
        # Two frames that disagree by far more than they can explain have found different tones.
        if not abs(later[FREQUENCY] - earlier[FREQUENCY]) < 0.1 + 6 * row[UNCERTAINTY]:
            reason = max(earlier[REASON], later[REASON])
            estimator.blank(_BETWEEN, Reason.NOISE.value if reason == FOUND else int(reason))
            return
        advance = (earlier[FREQUENCY] + later[FREQUENCY]) / 2
        phase = earlier[PHASE] + share * (advance + wrapped_one(later[PHASE] - earlier[PHASE] - advance))
        # The carrier's frequency is the alias that brings the tone into the band.
        frequency = wrapped_one(row[FREQUENCY] - 2 * math.pi * carrier)
        place = frame + share + (estimator.length - 1) / 2
        aliased = np.rint((row[FREQUENCY] - frequency) / (2 * math.pi) - carrier) + carrier
        row[PHASE] = wrapped_one(phase + 2 * math.pi * (middle * self.centre % 1 - place * aliased % 1))
        row[REASON], row[FREQUENCY] = FOUND, frequency / self.spacing + 2 * math.pi * self.centre
        row[UNCERTAINTY] /= self.spacing
        # Close to half the rate, the transition has to begin inside the band.
        row[AMPLITUDE] *= math.nan if row[FREQUENCY] > 2 * math.pi * self.flat_up_to else self.gain


@inner
def _unsteadiness(samples: Samples, piece: int) -> float:
    """The most power of any piece over the least. It is that of the changes, which know nothing of an offset."""
    least, most = math.inf, 0.0
    for stop in range(len(samples), piece - 1, -piece):
        power = 0.0
        for i in range(stop - piece + 1, stop):
            change = samples[i] - samples[i - 1]
            power += change.real * change.real + change.imag * change.imag
        least, most = power if power < least else least, power if power > most else most
    return most / least
