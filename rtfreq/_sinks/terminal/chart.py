"""A scrolling line chart in Braille dots, or in ASCII."""

import functools
import math
import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.track import Columns
from rtfreq._jit.decorators import entry_for, exact, inner
from rtfreq._sinks.terminal.widgets import Line, Room

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

LEAST_HEIGHT = 3
_BRAILLE_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]], np.int64)
_BRAILLE = np.array([ord(" "), *range(0x2801, 0x2900)], np.uint32)
_ASCII_BITS = np.array([[1], [2], [4]], np.int64)
_ASCII = np.array(list(b" '-+.:+|"), np.uint32)
_CROSSES = np.full(256, ord("x"), np.uint32)
_LAYERS = {"truth": "dim", "doubtful": "yellow", "frequency": "cyan"}  # each drawn over those before it
_STYLES = ("", *_LAYERS.values())
# In a row of layers' numbers, where 0 is blank: a stretch that needs one style.
_RUN = re.compile(rb"\0*(?:(\x01[\0\x01]*)|(\x02[\0\x02]*)|(\x03[\0\x03]*))")


def extent(trace: Columns, least: float, around: float | None = None) -> tuple[float, float]:
    """Limits that hold the trace and `around`, at least `least` apart."""
    low = high = math.nan if around is None else around
    for name in trace.keys() & {"frequency", "truth"}:
        low, high = float(np.fmin.reduce(trace[name], initial=low)), float(np.fmax.reduce(trace[name], initial=high))
    if math.isnan(low):
        low = high = 0.0
    margin = max(least - (high - low), 0.02 * (high - low)) / 2
    return low - margin, high + margin


def decimal_labels(limits: tuple[float, float], rows: int, unit: float = 1.0) -> Callable[[float], str]:
    """In multiples of `unit`, with just enough decimals to tell one row from the next."""
    decimals = max(math.ceil(-math.log10((limits[1] - limits[0]) / unit / max(rows, 1))), 0)
    return lambda value: f"{value / unit:.{decimals}f}"


def chart(
    trace: Columns,
    times: tuple[float, float],
    limits: tuple[float, float],
    label: Callable[[float], str],
    room: Room,
    rule: float | None = None,
) -> list[Line]:
    """`label` names a row by the value at its middle. The row that holds `rule` is ruled."""
    if room.height < LEAST_HEIGHT:
        return []
    low, high = limits
    row_size = (high - low) / room.height
    labels = [label(high - (row + 0.5) * row_size) for row in range(room.height)]
    ruled = -1 if rule is None else int((high - rule) / row_size)
    if rule is not None and 0 <= ruled < room.height:
        labels[ruled] = label(rule)
    margin = max(3, *map(len, labels))
    width = room.width - margin - 2
    if width < 4:
        return []
    bits, glyphs = (_ASCII_BITS, _ASCII) if room.ascii_only else (_BRAILLE_BITS, _BRAILLE)
    characters, layers = np.zeros((room.height, width), np.uint32), np.zeros((room.height, width), np.uint8)
    scale, reach = np.array([*times, high, row_size]), np.empty((2, width * bits.shape[1]))
    for layer, name in enumerate(_LAYERS, 1):
        if name in trace:
            marks = _CROSSES if name == "doubtful" else glyphs
            time, values = np.ascontiguousarray(trace["time"], float), np.ascontiguousarray(trace[name], float)
            _drawer()(time, values, scale, bits, marks, layer, reach, characters, layers)
    if 0 <= ruled < room.height:
        is_blank = layers[ruled] == 0
        characters[ruled, is_blank], layers[ruled, is_blank] = ord("=" if room.ascii_only else "┄"), 1
    text, numbers = characters.tobytes().decode("utf-32").replace("\0", " "), layers.tobytes()
    axis = "|" if room.ascii_only else "┤"
    lines = []
    for row, name in enumerate(labels):
        line, start = [(f"{name.rjust(margin)} {axis}", "dim")], row * width
        end = start + len(numbers[start : start + width].rstrip(b"\0"))
        while start < end and (run := _RUN.match(numbers, start, end)):
            line.append((text[start : (start := run.end())], _STYLES[run.lastindex or 0]))
        lines.append(line)
    return lines


def warm_up() -> None:
    """Compile now, so that the first frame does not have to wait."""
    _drawer()


@functools.cache
def _drawer() -> Callable[..., None]:
    floats, cells = np.empty(0), [np.empty((0, 0), dtype) for dtype in (np.float64, np.uint32, np.uint8)]
    return entry_for(_draw, floats, floats, floats, _ASCII_BITS, _ASCII, 0, *cells)


@exact
def _draw(
    time: Floats,
    values: Floats,
    scale: Floats,
    bits: Integers,
    glyphs: NDArray[np.uint32],
    layer: int,
    reach: Floats,
    characters: NDArray[np.uint32],
    layers: NDArray[np.uint8],
) -> None:
    """The line through these points, which NaN breaks. `reach` gets the top and bottom dot of each column of dots."""
    start, end, high, row_size = scale[0], scale[1], scale[2], scale[3]
    down, across, columns = bits.shape[0], bits.shape[1], reach.shape[1]
    for column in range(columns):
        reach[0, column], reach[1, column] = math.inf, -math.inf
    border, last_x, last_y = 0, math.nan, math.nan  # the border after that column is the next to be crossed
    for point in range(len(time)):
        x, y = (time[point] - start) / (end - start) * (columns - 1), (high - values[point]) / row_size * down
        while border < columns - 1 and border + 0.5 <= x:
            crossing = y if border + 0.5 == x else (y - last_y) / (x - last_x) * (border + 0.5 - last_x) + last_y
            _include(reach, border, crossing)
            _include(reach, border + 1, crossing)
            border += 1
        if 0 <= np.rint(x) < columns:
            _include(reach, int(np.rint(x)), y)
        last_x, last_y = x, y
    for row in range(characters.shape[0]):
        for cell in range(characters.shape[1]):
            code = 0
            for right in range(across):
                top, bottom = reach[0, cell * across + right], reach[1, cell * across + right]
                for lower in range(down):
                    if top <= row * down + lower <= bottom:
                        code += bits[lower, right]
            if code:
                characters[row, cell], layers[row, cell] = glyphs[code], layer


@inner
def _include(reach: Floats, column: int, y: float) -> None:
    if abs(y) < math.inf:
        reach[0, column], reach[1, column] = min(reach[0, column], np.floor(y)), max(reach[1, column], np.floor(y))
