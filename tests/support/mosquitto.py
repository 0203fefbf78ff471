"""Debian's mosquitto on loopback, and a subscriber to it."""

import getpass
import socket
import subprocess
from contextlib import contextmanager, suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.processes import free_port, require, wait_until

USER, PASSWORD = "dfc", " pass wörd #1"


class Mosquitto:
    """Anybody may use ``port``. ``guarded_port`` wants USER and PASSWORD, and ``settings`` apply to it."""

    def __init__(self, folder, settings=""):
        self.port, self.guarded_port = free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._folder = folder
        subprocess.run(
            [require("mosquitto_passwd"), "-c", "-b", folder / "passwords", USER, PASSWORD], check=True
        )
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"listener {self.guarded_port} 127.0.0.1\npassword_file {folder}/passwords\n{settings}\n"
        )

    def __enter__(self):
        def listening():
            assert self.process.poll() is None
            with suppress(ConnectionError), socket.create_connection(("127.0.0.1", self.guarded_port)):
                return True

        self.process = subprocess.Popen([require("mosquitto"), "-c", self._folder / "mosquitto.conf"])
        wait_until(listening)
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def watcher(self):
        watcher = Watcher(self.port)
        try:
            yield watcher
        finally:
            watcher.client.disconnect()
            watcher.client.loop_stop()


class Watcher:
    def __init__(self, port):
        self.heard = []
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _client, _data, message: self.heard.append(message)
        subscribed = []
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe("#")
        self.client.loop_start()
        wait_until(lambda: subscribed)

    def history(self, topic):
        return [message.payload.decode() for message in self.heard if message.topic == topic]

    def latest(self):
        """The newest payload of each topic that has not been removed."""
        payloads = {message.topic: message.payload.decode() for message in self.heard}
        return {topic: payload for topic, payload in payloads.items() if payload}


def certificate(folder, name):
    """A self-signed certificate for 127.0.0.1, which is its own authority. The file holds its key too."""
    key, public = folder / f"{name}.key", folder / f"{name}.crt"
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -addext subjectAltName=IP:127.0.0.1"
    )
    files = ["-subj", f"/CN={name}", "-keyout", key, "-out", public]
    subprocess.run([require("openssl"), *request.split(), *files], check=True, capture_output=True)
    (both := folder / f"{name}.pem").write_text(public.read_text() + key.read_text())
    return both
