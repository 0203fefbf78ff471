"""A calibrated ``dfc run`` process on loopback, for the benchmarks that watch it from outside."""

import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from receiver.outputs.subscriber import Subscriber
from sensors_sim.scenario import Scenario
from sensors_sim.signal.recordings import write_simulation
from sensors_sim.signal.waveform import Transmitter

DFC = (sys.executable, "-m", "receiver")
_TRAINING_FRAMES = 60


def dfc(*arguments: object, cwd: Path | None = None) -> str:
    """Run a command to its end, and return its standard output."""
    result = subprocess.run([*DFC, *map(str, arguments)], cwd=cwd, capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stderr)
    return result.stdout


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as vacant:
        return vacant.getsockname()[1]


@contextmanager
def deployed(scenario: Scenario, source: str, detector: str = "") -> Iterator[tuple[int, Subscriber]]:
    """The process id of a ready service, and a subscription to it. ``detector`` holds lines of TOML."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        training = Transmitter(scenario, training=True)
        files = write_simulation(training, _TRAINING_FRAMES, folder / "training", overwrite=False)
        dfc("calibrate", files.meta, "-c", files.configuration, "-o", folder / "site.json")
        endpoint = f"tcp://127.0.0.1:{free_port()}"
        (config := folder / "dfc.toml").write_text(
            f"[sensors]\ncount = {scenario.sensors.count}\n[detector]\n{detector}\n"
            f'[output]\npublish = "{endpoint}"\njournal = "alarms.jsonl"\n'
        )
        with (
            (folder / "log").open("w") as log,
            Subscriber(endpoint) as subscriber,
            subprocess.Popen([*DFC, "run", "-c", config, "--input", source], stderr=log) as service,
        ):
            try:
                while subscriber.receive(1) is None:
                    if service.poll() is not None:
                        sys.exit((folder / "log").read_text())
                yield service.pid, subscriber
            finally:
                service.terminate()
