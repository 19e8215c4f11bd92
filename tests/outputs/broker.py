"""A real Mosquitto on loopback, and its own subscriber."""

import contextlib
import getpass
import json
import shutil
import socket
import subprocess

from tests.support.system import free_port, program, wait_until

USER, PASSWORD = "meter", "pä ss:word"


def make_certificate(folder, name):
    """A self-signed certificate for 127.0.0.1, which is its own authority."""
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -addext subjectAltName=IP:127.0.0.1"
    files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
    subprocess.run([program("openssl"), *request.split(), *files], cwd=folder, check=True, capture_output=True)


class Broker:
    """Anonymous on `port`; with TLS, a password and a client certificate on `tls_port`.

    Sessions outlast a restart, so the subscriber misses nothing while it is away.
    """

    def __init__(self, folder):
        self._program = shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin") or program("mosquitto")
        self.folder, self.port, self.tls_port = folder, free_port(), free_port()
        self._subscriber = None
        for name in ("broker", "client"):
            make_certificate(folder, name)
        add_user = [program("mosquitto_passwd", "mosquitto"), "-c", "-b", folder / "users", USER, PASSWORD]
        subprocess.run(add_user, check=True, capture_output=True)
        (folder / "conf").write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nmax_queued_messages 0\n"
            f"persistence true\npersistence_location {folder}/\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"listener {self.tls_port} 127.0.0.1\nallow_anonymous false\npassword_file users\n"
            "certfile broker.pem\nkeyfile broker.key\ncafile client.pem\nrequire_certificate true\n"
        )

    def start(self):
        self.process = subprocess.Popen([self._program, "-c", "conf"], cwd=self.folder, stderr=subprocess.DEVNULL)
        wait_until(self._is_listening, 20)

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def subscribe(self):
        where = ["-h", "127.0.0.1", "-p", str(self.port)]
        listen = [program("mosquitto_sub", "mosquitto-clients"), *where, "-t", "#", "-q", "1", "-c", "-i", "test", "-v"]
        with (self.folder / "heard").open("wb") as heard:
            self._subscriber = subprocess.Popen(listen, stdout=heard)
        subprocess.run(
            [program("mosquitto_pub", "mosquitto-clients"), *where, "-t", "ready", "-m", "1", "-r"], check=True
        )
        wait_until(lambda: self.heard("ready"), 20)

    def heard(self, topic):
        """The payloads so far, parsed where they are JSON objects."""
        lines = (line.partition(" ") for line in (self.folder / "heard").read_text().split("\n")[:-1])
        return [json.loads(text) if text.startswith("{") else text for name, _, text in lines if name == topic]

    def close(self):
        for process in filter(None, (self._subscriber, self.process)):
            process.kill()
            process.wait()

    def _is_listening(self):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.tls_port)):
            return True
