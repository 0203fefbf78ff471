"""The ``dfc`` commands of the demo, as real processes in a scratch directory."""

import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

_GRACE_S = 5


class Workbench(ExitStack):
    """On leaving, stops every process that it started and removes the directory."""

    def __enter__(self) -> Self:
        self.directory = Path(self.enter_context(TemporaryDirectory(prefix="dfc-demo-")))
        self._started: dict[str, subprocess.Popen[str]] = {}
        return self

    def start(self, command: str, *arguments: object) -> "subprocess.Popen[str]":
        with (self.directory / f"{command}.log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "receiver", command, *map(str, arguments)],
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self._started[command] = self.enter_context(process)
        self.callback(_stop, process)
        return process

    def run(self, command: str, *arguments: object) -> None:
        self.start(command, *arguments).communicate()
        self.check()

    def check(self) -> None:
        """Raise, with its own words, if any process has failed."""
        for command, process in self._started.items():
            if process.poll():
                log = (self.directory / f"{command}.log").read_text().strip()
                raise ChildProcessError(f"dfc {command} ended with status {process.returncode}:\n{log}")


def free_endpoint() -> str:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


def _stop(process: "subprocess.Popen[str]") -> None:
    process.terminate()
    try:
        process.wait(_GRACE_S)
    except subprocess.TimeoutExpired:
        process.kill()
