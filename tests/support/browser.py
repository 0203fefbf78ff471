"""Headless Chromium, driven over its debugging pipe."""

import itertools
import json
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

from tests.support.processes import PATIENCE_S, require

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
)


class Tab:
    def __init__(self, pipe):
        self._pipe = pipe
        self._received = b""
        self._numbers = itertools.count()
        self._session = {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)

    def call(self, method, **params):
        number = next(self._numbers)
        request = {"id": number, "method": method, "params": params, **self._session}
        self._pipe.sendall(json.dumps(request).encode() + b"\0")
        while (reply := self._reply()).get("id") != number:
            pass
        assert "result" in reply, reply
        return reply["result"]

    def evaluate(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"].get("value")

    def text(self, selector):
        return self.evaluate(f"document.querySelector({selector!r})?.textContent") or ""

    def _reply(self):
        while b"\0" not in self._received:
            chunk = self._pipe.recv(2**16)
            assert chunk, "Chromium has gone"
            self._received += chunk
        reply, _, self._received = self._received.partition(b"\0")
        return json.loads(reply)


@contextmanager
def browser(profile):
    program = shutil.which("google-chrome") or shutil.which("chromium-browser") or require("chromium")
    command = [program, *_FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    ours, theirs = socket.socketpair()
    ours.settimeout(PATIENCE_S)
    # Chromium reads commands from descriptor 3 and answers on 4.
    wrapper = ["sh", "-c", 'exec "$@" 3<&0 4<&0 </dev/null >/dev/null 2>&1', "sh"]
    with subprocess.Popen([*wrapper, *command], stdin=theirs) as process, ours:
        theirs.close()
        try:
            yield Tab(ours)
        finally:
            process.terminate()
