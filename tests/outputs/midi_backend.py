"""A backend for mido whose ports write to the file MIDI_LOG, for machines that have no MIDI system."""

import os
from pathlib import Path

from mido.ports import BaseOutput


def get_devices(**_):
    return [{"name": name, "is_input": False, "is_output": True} for name in ("Synth A 128:0", "Synth B 129:0")]


class Output(BaseOutput):
    def _send(self, message):
        with Path(os.environ["MIDI_LOG"]).open("a") as log:
            log.write(f"{self.name}\t{message}\n")
