"""Running ``dfc`` as a user does."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

DFC = str(Path(sys.executable).with_name("dfc"))
PATIENCE_S = 180  # only a hang takes this long, even with cold kernels on a busy machine


def dfc(*arguments, status=0, **options):
    """Run a command to its end and check its exit status."""
    command = [DFC, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result


@contextmanager
def running(*arguments, **options):
    """A command in the background, killed on leaving."""
    with subprocess.Popen([DFC, *map(str, arguments)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition):
    """Poll until ``condition()`` is true, and return its value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value
