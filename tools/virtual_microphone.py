"""A private PulseAudio server that gives PortAudio a default input without hardware."""

import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Self

RATE = 48000


class VirtualMicrophone:
    """Programs started with `environment` hear what `play` plays."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="pulse-")  # short: a socket's path is limited
        home = self._folder.name
        self._socket = Path(home, "socket")
        self.environment = os.environ | {
            "XDG_RUNTIME_DIR": home,
            "XDG_CONFIG_HOME": home,
            "PULSE_SERVER": f"unix:{self._socket}",
            "PULSE_SOURCE": "mic.monitor",
        }
        self._players: list[subprocess.Popen[bytes]] = []
        self.start()

    def start(self) -> None:
        self._socket.unlink(missing_ok=True)
        self.server = self._spawn(
            *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--disable-shm=yes", "--use-pid-file=no"),
            *("-L", f"module-native-protocol-unix socket={self._socket} auth-anonymous=1"),
            *("-L", f"module-null-sink sink_name=mic rate={RATE} channels=2 format=float32le norewinds=1"),
        )
        while self._spawn("pactl", "get-sink-volume", "mic").wait():
            if self.server.poll() is not None:
                raise RuntimeError("pulseaudio did not start")
            time.sleep(0.05)

    def play(self, recording: Path) -> None:
        self._players.append(self._spawn("paplay", "-d", "mic", str(recording)))

    def kill(self) -> None:
        for process in (*self._players, self.server):
            process.kill()
            process.wait()
        self._players = []

    def _spawn(self, *command: str) -> subprocess.Popen[bytes]:
        return subprocess.Popen(command, env=self.environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self.kill()
        self._folder.cleanup()
