"""A record as a source: a .cfg file with its .dat file, or the two joined in a .cff file."""

import codecs
import contextlib
import logging
import re

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.errors import InputError
from rtfreq._core.text import decode_text, detect_encoding
from rtfreq._sources.base import Source
from rtfreq._sources.bytestream import ByteStream
from rtfreq._sources.comtrade.config import MAX_CONFIG_BYTES, Config, parse_config
from rtfreq._sources.comtrade.data import BinaryRows, text_rows
from rtfreq._sources.comtrade.rates import REMEDY, Rates, refined_rates
from rtfreq._sources.files import sibling
from rtfreq._sources.options import InputOptions
from rtfreq._sources.rounding import warn_of_rounding
from rtfreq._sources.sampling import ReadRows, RowFile, Sampled, Sampling, row_blocks, uneven_sampling
from rtfreq._sources.stamps import check_stamped_rows, fit_stamps, resolution
from rtfreq._sources.survey import survey

_SECTION = r"-[- \t]{{0,8}}file[^\r\n]{{0,2}}type[^\r\n]{{0,6}}?{}[^\r\n]*"
_LEAST_SAMPLES_PER_CYCLE = 3.5

_Rows = BinaryRows | RowFile
_log = logging.getLogger("rtfreq")


def open_comtrade(stream: ByteStream, options: InputOptions) -> Source:
    options.refuse_all_but(("encoding", "date_order", "utc_offset"), "COMTRADE")
    stream.spool()
    with contextlib.ExitStack() as opened:
        config, data, size, encoding = _find_parts(stream, options, opened)
        paths = tuple(dict.fromkeys(filter(None, (stream.path, data.path, data.path and sibling(data.path, ".cfg")))))
        rows = text_rows(data, config, encoding) if config.kind == "ASCII" else BinaryRows(data, config, size)
        opened.callback(rows.close)
        count = _usable_rows(rows, config, data.name)
        gains, offsets = np.array([(channel.gain, channel.offset) for channel in config.channels]).T

        def read(start: int, stop: int) -> NDArray[np.float64]:
            with np.errstate(all="ignore"):
                return np.asarray(rows.read(start, stop)[:, 2:] * gains + offsets)

        source = Sampled(
            stream,
            read,
            _sampling(rows, count, config, read, stream.name, options.rate),
            tuple(channel.name for channel in config.channels),
            start_ns=config.start_ns,
            release=rows.close,
            nominal=config.nominal,
            units=tuple(channel.unit for channel in config.channels),
            paths=paths,
        )
        source.info = survey(source.info, source.stored_blocks(), auto_by_default=True)
        opened.pop_all()
    return source


def _find_parts(
    stream: ByteStream, options: InputOptions, opened: contextlib.ExitStack
) -> tuple[Config, ByteStream, int | None, str | None]:
    """The configuration, and the data's stream at its first row, stated size and encoding."""
    if re.match(r"[-\s]*?" + _SECTION.format("CFG"), decode_text(stream.peek(256), options.encoding), re.IGNORECASE):
        return _split_combined(stream, options)
    if stream.path is None:
        raise InputError(f"{stream.name} is a COMTRADE configuration without its data: name the .cfg file instead")
    if stream.path.suffix.lower() == ".cff":
        raise InputError(f"{stream.name} does not begin as a COMTRADE file must, with '--- file type: CFG ---'")
    given_data = stream.path.suffix.lower() == ".dat"
    other = sibling(stream.path, ".cfg" if given_data else ".dat")
    if other is None:
        raise InputError(f"{stream.name} is a COMTRADE configuration: put {stream.path.stem}.dat beside it")
    with ByteStream(str(other if given_data else stream.path)) as file:
        if (file.size or 0) > MAX_CONFIG_BYTES:
            raise InputError(f"{file.name} is larger than {MAX_CONFIG_BYTES >> 20} MB: it is no COMTRADE configuration")
        config = parse_config(decode_text(file.peek(file.size or 0), options.encoding), file.name, options)
    return config, stream if given_data else opened.enter_context(ByteStream(str(other))), None, None


def _split_combined(stream: ByteStream, options: InputOptions) -> tuple[Config, ByteStream, int | None, str | None]:
    head = stream.peek(min(MAX_CONFIG_BYTES, stream.size or 0))
    wide = detect_encoding(head[:256], options.encoding).startswith("utf-16")
    order = "utf-16-be" if head.startswith((codecs.BOM_UTF16_BE, b"\0")) else "utf-16-le"
    # Either way each character stands for a fixed number of bytes, which gives the data's offset.
    text = head.decode(order if wide else "latin-1", "replace")
    if not (heading := re.search(_SECTION.format("DAT") + r"(\r*\n|\r)", text, re.IGNORECASE)):
        raise InputError(f"{stream.name} has no data section: it is cut off")
    start = len(text[: heading.end()].encode(order)) if wide else heading.end()
    sections = re.split(_SECTION.format(""), decode_text(head[:start], options.encoding), flags=re.IGNORECASE)
    size = re.search(r": *(\d{1,18}) *-", heading[0])
    stream.seek(start)
    config = parse_config("".join(sections[1:2]), stream.name, options)
    return config, stream, int(size[1]) if size else None, order if wide else None


def _usable_rows(rows: _Rows, config: Config, name: str) -> int:
    """Rows beyond the stated number count while their sample numbers go on rising; padding does not."""
    count = min(rows.count, max(config.samples, 1))
    if 0 < rows.count < config.samples:
        _log.warning("%s is cut off: it has %d of %d samples", name, count, config.samples)
    while 0 < count < rows.count:
        numbers = rows.read(count - 1, min(count + 256, rows.count))[:, 0]
        rising = numbers[1:] == numbers[:-1] + 1
        count += int(np.cumprod(rising).sum())
        if not rising.all():
            break
    if count < 1:
        raise InputError(f"{name} has no samples")
    return count


def _sampling(rows: _Rows, count: int, config: Config, read: ReadRows, name: str, given: float | None) -> Sampling:
    rates = refined_rates(rows.read, count, config, name)
    if len({rate for rate, _ in rates}) == 1:
        return _single_rate(rows, count, rates[0][0], config, name)
    check_stamped_rows(count, name)
    slowest = _LEAST_SAMPLES_PER_CYCLE * (config.nominal or 0)
    blocks = row_blocks(rows.read, 0, count, len(config.channels) + 2)
    column = np.concatenate([block[:, 0 if config.rates else 1].copy() for block in blocks])
    if config.rates:
        return _several_rates(column, rows, rates, config.tick, name, slowest)
    if not np.all(abs(column) < 1e18):
        raise InputError(f"{name} has no sample rate, and sample {np.argmin(abs(column) < 1e18) + 1} has no time stamp")
    column[1:] += 2.0**32 * np.cumsum(np.diff(column) < -(2.0**31))
    quantum = resolution(column) * config.tick
    sampling = fit_stamps((column - column[0]) * config.tick, quantum, read, name, rate=given, slowest=slowest)
    warn_of_rounding(name, "a rounded time multiplier", sampling.rate, config.tick_error, REMEDY)
    return sampling


def _several_rates(
    numbers: NDArray[np.float64], rows: _Rows, parts: Rates, tick: float, name: str, slowest: float
) -> Sampling:
    """Each rate gives the steps that lead up to its samples. Sample numbers that are skipped make a hole."""
    jumps = np.diff(numbers)
    if len(numbers) < 2:
        return Sampling(parts[0][0], len(numbers))
    if not (np.all((jumps >= 1) & (jumps < 2**32)) and np.median(jumps) == 1):
        jumps = np.ones(len(jumps))
    rates, lasts = np.array(parts).T
    # Recorders differ on the step between two rates; the time stamps tell which it has.
    for at, last in enumerate(map(int, lasts[:-1])):
        if 0 < last < min(len(numbers), lasts[at + 1]):
            step = np.diff(rows.read(last - 1, last + 1)[:, 1])[0] * tick
            old, new = abs(step - 1 / rates[at : at + 2])
            lasts[at] += old <= tick < new / 2
    ends = np.append(1, np.maximum(lasts, 1))
    ends[-1] = max(ends[-1], 1 + jumps.sum())
    times = np.interp(np.append(1, 1 + np.cumsum(jumps)), ends, np.append(0, np.cumsum(np.diff(ends) / rates)))
    starts = np.append(0, np.flatnonzero(jumps > 1) + 1)
    return uneven_sampling(times, starts, name, rate=float(rates.max()), slowest=slowest)


def _single_rate(rows: _Rows, count: int, rate: float, config: Config, name: str) -> Sampling:
    """Holes show in the time stamps where those follow the rate, and otherwise in the sample numbers."""
    step = 2**17 // (len(config.channels) + 2)
    starts: list[NDArray[np.intp]] = [np.zeros(1, np.intp)]
    lost = [np.zeros(1)]
    for at in range(0, count - 1, step):
        with np.errstate(all="ignore"):
            numbers, ticks = np.diff(rows.read(at, min(at + step + 1, count))[:, :2], axis=0).T
            stamps = ticks * config.tick * rate
            trusted = np.all(abs(np.quantile(stamps, [0.1, 0.5, 0.9], method="lower") - 1) < 0.25)
            jumps = np.rint(stamps) if trusted else numbers if np.median(numbers) == 1 else np.ones(len(numbers))
            # One wild value jumps forth and back again; a hole does not.
            wild = np.append(jumps[1:] < 1, False) | np.append(False, jumps[:-1] < 0)
            holes = np.flatnonzero((jumps > 1) & (jumps < 2**31) & ~wild)
            if at == 0 and len(stamps) > 16 and ticks.min() > 0 and abs(np.median(stamps) - 1) > 0.01 + 1 / ticks.min():
                _log.warning("the time stamps of %s disagree with its rate of %g samples/s: using the rate", name, rate)
        starts.append(at + holes + 1)
        lost.append(jumps[holes] - 1)
    first_rows = np.concatenate(starts).astype(np.int64)
    return Sampling(rate, count, first_rows, first_rows + np.cumsum(np.concatenate(lost)).astype(np.int64))
