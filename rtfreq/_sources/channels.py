"""Choosing, mixing and pairing a source's channels."""

import dataclasses
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.errors import OptionError, unknown
from rtfreq._sources.base import Item, Source, SourceInfo
from rtfreq._sources.options import CHANNEL_MODES, InputOptions
from rtfreq._sources.survey import SurveyedInfo
from rtfreq._sources.wrappers import Wrapper

_Change = Callable[[Iterable[Item]], Iterator[Item]]


def choose_channels(source: Source, options: InputOptions, default: Literal["each", "auto"], group: int) -> Source:
    """The channels that `options` ask for, else `default`. Each `group` of them in a row makes one measurement."""
    info, words = source.info, options.channel or ()
    count = len(info.channels)
    mode = words[0].lower() if len(words) == 1 and words[0].lower() in CHANNEL_MODES else None
    if not words:
        mode = "auto" if isinstance(info, SurveyedInfo) and info.auto_by_default else default
    if options.iq:
        if words and mode in ("mix", "auto"):
            raise OptionError(f"--iq does not go with --channel {mode}: name the two channels, I first")
        return _paired(source, range(count) if mode else _find_all(info, words))
    if mode == "mix":
        if group > 1:
            raise OptionError(f"{group} phases cannot be had from --channel mix: name {group} channels")
        if len(set(info.units)) > 1:
            raise OptionError(f"the channels of {info.name} differ in unit and cannot be mixed: name one")
        return _Changed(source, _each(_mix), ["mix"], [0])
    if mode == "auto" and count > group:
        return _automatic(source, group)
    columns = range(count) if mode else _find_all(info, words)
    if len(columns) % group:
        raise OptionError(
            f"{group} phases need {group} channels, or a multiple, not {len(columns)}: "
            f"{info.name} has {_listing(info.channels)}"
        )
    return _selected(source, columns)


def find_column(word: str, names: Sequence[str], what: str, owner: str) -> int:
    """The position that a number from 0, or a name in any case, stands for."""
    if word.isdecimal() and len(word) < 10 and int(word) < len(names):
        return int(word)
    for plain in (str, lambda name: "".join(name.split()).casefold()):
        found = [at for at, name in enumerate(names) if plain(name) == plain(word)]
        if len(found) > 1:
            raise OptionError(f"{owner} has {word!r} more than once: give its number, {' or '.join(map(str, found))}")
        if found:
            return found[0]
    if word.isdecimal() or all(name.isdecimal() for name in names):
        raise OptionError(f"{owner} has no {what} {word}: it has {_listing(names, what)}, counted from 0")
    raise unknown(what, word, names)


def _find_all(info: SourceInfo, words: Sequence[str]) -> list[int]:
    columns = [find_column(word, info.channels, "channel", info.name) for word in words]
    if len(set(columns)) < len(columns):
        raise OptionError(f"--channel {','.join(words)} names a channel twice: give each once")
    if any(word.isdecimal() and info.channels[at] != word for word, at in zip(words, columns, strict=True)):
        # Recorders and oscilloscopes count their channels from 1.
        logging.getLogger("rtfreq").info("using %s: numbers count from 0", _chosen(info, columns))
    return columns


def _listing(names: Sequence[str], what: str = "channel") -> str:
    listed = ", ".join(name if name == str(at) else f"{at} {name!r}" for at, name in enumerate(names))
    return f"only {what} {listed}" if len(names) == 1 else f"{what}s {listed}"


def _chosen(info: SourceInfo, columns: Sequence[int]) -> str:
    chosen = (f"{at} ({info.channels[at]!r})" if info.channels[at] != str(at) else str(at) for at in columns)
    return f"channel {', '.join(chosen)} of {info.name}"


class _Changed(Wrapper):
    def __init__(self, inner: Source, change: _Change, names: Sequence[str], columns: Sequence[int]) -> None:
        super().__init__(inner)
        self._change = change
        info = inner.info
        self.info = dataclasses.replace(
            SourceInfo(**{field.name: getattr(info, field.name) for field in dataclasses.fields(SourceInfo)}),
            channels=tuple(names),
            numbers=tuple(info.numbers[at] if info.numbers else at for at in columns),
            units=tuple(info.units[at] for at in columns) if info.units else (),
        )

    def __iter__(self) -> Iterator[Item]:
        return self._change(self.inner)


def _each(change: Callable[[NDArray[Any]], NDArray[Any]]) -> _Change:
    return lambda items: (change(item) if isinstance(item, np.ndarray) else item for item in items)


def _selected(source: Source, columns: Sequence[int]) -> Source:
    everything = list(columns) == list(range(len(source.info.channels)))
    names = [source.info.channels[at] for at in columns]
    return _Changed(source, iter if everything else _each(lambda block: block.take(columns, axis=1)), names, columns)


def _automatic(source: Source, group: int) -> Source:
    info = source.info
    if isinstance(info, SurveyedInfo) or group > 1:
        columns = tuple(range(group))
        if isinstance(info, SurveyedInfo):
            columns = info.best_phases if group > 1 else (info.best,)
        if len(columns) != group:
            raise OptionError(
                f"{info.name} has no {group} phase voltages: name {group} of {_listing(info.channels)} with --channel"
            )
        logging.getLogger("rtfreq").info("using %s: choose others with --channel", _chosen(info, columns))
        return _selected(source, columns)
    from rtfreq._sources.follower import Follower

    return _Changed(source, Follower(info.rate, len(info.channels)).follow, ["auto"], [0])


def _mix(block: NDArray[Any]) -> NDArray[Any]:
    # Column by column: the order of NumPy's own sums, and so their rounding, can depend on the block's shape.
    total = block[:, :1] / block.shape[1]
    with np.errstate(invalid="ignore"):
        for at in range(1, block.shape[1]):
            total += block[:, at : at + 1] / block.shape[1]
    return total


def _paired(source: Source, columns: Sequence[int]) -> Source:
    names = source.info.channels
    if len(columns) % 2:
        raise OptionError(
            f"--iq needs channels in pairs, not {len(columns)}: leave it out, or name I and Q with --channel; "
            f"{source.info.name} has {_listing(names)}"
        )

    def pair(block: NDArray[Any]) -> NDArray[Any]:
        if block.dtype.kind == "c":
            raise OptionError(f"{source.info.name} is complex already: leave out --iq")
        return np.ascontiguousarray(block.take(columns, axis=1), np.float64).view(np.complex128)

    pairs = zip(columns[::2], columns[1::2], strict=True)
    return _Changed(source, _each(pair), [f"{names[i]} + j {names[q]}" for i, q in pairs], columns[::2])
