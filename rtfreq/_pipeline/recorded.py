"""`--record` in a run."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rtfreq._core.errors import OptionError
from rtfreq._logs.files import write_failure
from rtfreq._logs.rotation import NamePattern
from rtfreq._pipeline.outlet import Outlet, RecorderOutlet
from rtfreq._pipeline.patient_recorder import PatientRecorder
from rtfreq._sources.base import Idle, Item, Source
from rtfreq._sources.wrappers import Wrapper


class Recorded(Wrapper):
    """Copies the stream to a recorder, whose outlet joins `outlets` when the stream starts."""

    def __init__(self, inner: Source, path: str, outlets: list[Outlet], stopping: Callable[[], bool]) -> None:
        super().__init__(inner)
        if Path(path).suffix.lower() != ".wav":
            raise OptionError(f"a recording is a WAV file: end {path!r} with .wav")
        self._path, self._outlets, self._stopping = Path(NamePattern(path).name()), outlets, stopping

    def __iter__(self) -> Iterator[Item]:
        try:
            recorder = PatientRecorder(self._path, self.info)
        except OSError as error:
            raise write_failure(self._path, error) from error
        outlet = RecorderOutlet(recorder, live=self.info.live)
        self._outlets.append(outlet)
        for item in self.inner:
            if isinstance(item, np.ndarray):
                if item.dtype.kind == "c":
                    raise OptionError("a WAV file cannot hold complex samples: leave out --record")
                item = item.astype(np.float32)  # the tracker must see what the file will hold
            if not isinstance(item, Idle):
                outlet.put(item, self._stopping)
            yield item
